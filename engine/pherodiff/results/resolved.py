"""What the automatic settings came to."""

from dataclasses import replace

from pherodiff.project.settings import Settings
from pherodiff.results.analysis import Analysis


def resolved_settings(analysis: Analysis) -> Settings:
    """The project's settings with every "auto" replaced by the value that was used."""
    project, traced = analysis.project, analysis.traced
    settings, imported = project.settings, analysis.imported(analysis.aligned.reference)
    return replace(
        settings,
        runs=project.all_runs,
        comparisons=project.comparisons,
        import_=replace(settings.import_, polarity=imported.polarity or None, function=imported.function or None),
        channels=replace(
            settings.channels,
            mode=settings.channels.mode
            or (None if traced.transitions else "unit" if traced.channels.binned else "accurate"),
            tolerance_ppm=traced.channels.tolerance_ppm or None,
            peak_width_min=traced.peak_fwhm_min,
        ),
        align=replace(
            settings.align,
            reference=analysis.run_names[analysis.aligned.reference],
            peak_threshold=analysis.peak_threshold,
        ),
        identify=replace(settings.identify, buffer_ph=analysis.buffer_ph),
        compare=replace(settings.compare, relative_threshold=analysis.relative_threshold),
        clean=replace(settings.clean, baseline_window_min=analysis.runs[0].cleaning.baseline_window_min),
    )
