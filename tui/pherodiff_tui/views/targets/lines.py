"""What the Targets view says of each library compound. Knows no widgets."""

import math
from dataclasses import dataclass

from rich.text import Text

from pherodiff.figures.calibration import describe_curve
from pherodiff.results.assay_flags import MEANINGS
from pherodiff.results.assays import OK, STATUSES, Assay
from pherodiff.results.concentration_tables import status_summary, target_flags
from pherodiff.results.study import Study
from pherodiff_tui.look import Look
from pherodiff_tui.text import printable, short_number


@dataclass(frozen=True)
class Line:
    assay: Assay
    time_min: float
    time_error_min: float
    mass_error_ppm: float
    cv: float
    status: str
    flags: list[str]

    @property
    def problem(self) -> str:
        return next((each.problem for each in self.assay.used_calibrations if each.problem), "")

    def matches(self, query: str) -> bool:
        flagged = "flagged" if self.flags or self.problem else ""
        about = (self.assay.target.name, f"{self.assay.target.mz:.4f}", self.assay.analysis.project.mode, self.status)
        text = " ".join((*about, *self.flags, flagged)).casefold()
        return all(word in text for word in query.casefold().split())


def target_lines(study: Study) -> list[Line]:
    """A compound that the library gives no mode is listed where it has a peak; where it has none, once."""
    assays = study.concentrations.assays
    found = {each.target.name for each in assays if each.target.feature >= 0}
    first_missed = {each.target.name: each.analysis for each in reversed(assays)}
    modes_of_found = {(each.target.name, each.analysis) for each in assays if each.target.feature >= 0}
    return [
        Line(
            assay=each,
            time_min=float(each.analysis.features.time_min[each.target.feature])
            if each.target.feature >= 0
            else each.target.time_min,
            time_error_min=each.targets.time_error_min(each.index),
            mass_error_ppm=each.targets.mass_error_ppm(each.index),
            cv=study.concentrations.cv(each),
            status=status_summary(study, each),
            flags=target_flags(study, each),
        )
        for each in assays
        if (
            (each.target.name, each.analysis) in modes_of_found
            if each.target.name in found
            else first_missed[each.target.name] is each.analysis
        )
    ]


def limits_text(study: Study, assay: Assay) -> list[str]:
    """For each of its curves."""
    texts = []
    for each in assay.used_calibrations:
        limits = f"LOD {each.lod:.2g}, LOQ {each.loq:.2g}, up to {each.top:.3g} {study.concentrations.vial_unit}"
        texts.append(f"{describe_curve(each)} · {each.problem or limits.strip()}")
    return texts


def values_text(study: Study, line: Line, look: Look) -> Text:
    """Each sample's value and status, and what the flags mean."""
    assay, muted, warning = line.assay, look.style("muted"), look.style("warning")
    values, samples = study.concentrations.values_of(assay), study.project.samples
    width = max((len(sample.name) for sample in samples), default=0)
    unit = study.concentrations.unit if assay.is_reported else "no calibration: areas over the standard's"
    standard = assay.targets.divisor(assay.index).name or "none"
    lines = [Text(printable(each), muted) for each in (f"{unit} · standard: {standard}", *limits_text(study, assay))]
    for sample, value, status, flags in zip(
        samples, values.concentrations.tolist(), values.statuses.tolist(), values.flags, strict=True
    ):
        number = short_number(value) if math.isfinite(value) else ""
        lines.append(
            Text.assemble(
                (printable(sample.name.ljust(width)), look.group_style(study.project.group_number(sample.group))),
                f" {number:>8}  ",
                (STATUSES[status], muted if status == OK else "bold"),
                (f"  ⚑ {'; '.join(flags)}" if flags else "", warning),
            )
        )
    return Text("\n").join([*lines, *(Text.assemble((f"⚑ {flag}: ", warning), MEANINGS[flag]) for flag in line.flags)])
