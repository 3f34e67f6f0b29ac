"""The tables of targets, curves and concentrations."""

from collections import Counter
from typing import Any

import numpy as np

from pherodiff.arrays import Floats, ratios, row_means, row_medians
from pherodiff.compare.discoveries import benjamini_hochberg
from pherodiff.identify.identifiers import identifier_columns
from pherodiff.project.settings import Comparison
from pherodiff.project.study_design import study_design
from pherodiff.results.assays import NOT_DETECTED, STATUSES, Assay
from pherodiff.results.columns import Columns, mode_column
from pherodiff.results.concentrations import Values
from pherodiff.results.study import Study

_FLOOR_SHARE = 1 / 3
"""Of the LOD, or of the smallest value that was detected: about the noise, which is what the test takes."""


def _by_key(rows: list[dict[str, Any]], keys: tuple[str, ...]) -> Columns:
    return [(key, [row.get(key, "") for row in rows]) for key in keys]


def concentration_columns(study: Study) -> Columns:
    """Of concentrations.csv."""
    samples, unit = study.project.samples, study.concentrations.unit
    rows = [
        {
            "compound": values.assay.target.name,
            "sample": sample.name,
            "concentration": float(values.concentrations[index]),
            "unit": unit,
            "status": STATUSES[values.statuses[index]],
            "flags": "; ".join(values.flags[index]),
            "mode": values.assay.analysis.project.mode,
        }
        for values in study.concentrations.reported
        for index, sample in enumerate(samples)
    ]
    return _by_key(
        rows, ("compound", "sample", "concentration", "unit", "status", "flags", *["mode"] * study.project.has_modes)
    )


def calibration_columns(study: Study) -> Columns:
    """Of calibration.csv: a row for each compound, and for each batch that has calibrants of its own."""
    rows = []
    for assay in (each.assay for each in study.concentrations.reported):
        shared = {
            "compound": assay.target.name,
            "unit": study.concentrations.vial_unit,
            "mode": assay.analysis.project.mode,
        }
        rows += [shared | {"problem": "its mode has no calibrants"}] * (not assay.used_calibrations)
        for each in assay.used_calibrations:
            names = np.array(assay.analysis.run_names)[each.runs]
            row: dict[str, Any] = vars(each) | (vars(each.curve) if each.curve else {}) | shared
            row |= zip(("intercept", "slope", "bend"), each.curve.coefficients if each.curve else (), strict=False)
            row["standard"] = assay.targets.divisor(assay.index).name
            row["off"] = "; ".join(
                f"{name} {error:+.0%}" for name, error in zip(names[each.is_off], each.errors[each.is_off], strict=True)
            )
            row["unused"] = "; ".join(f"{name}: {why}" for name, why in zip(names, each.unused, strict=True) if why)
            rows.append(row)
    keys = ("compound", "model", "r2", "lod", "loq", "top", "unit", "weight", "intercept", "slope", "bend", "standard")
    return _by_key(rows, (*keys, "batch", "off", "unused", "problem", *["mode"] * study.project.has_modes))


def status_summary(study: Study, assay: Assay) -> str:
    """Of its samples, such as "9 ok, 3 below LOQ"."""
    if assay.index in assay.targets.standards:
        return "standard"
    counts = Counter(study.concentrations.values_of(assay).statuses.tolist())
    words = dict(enumerate(STATUSES)) | ({} if assay.is_reported else {0: "detected"})
    return ", ".join(
        f"{count} {words[status]}" if len(counts) > 1 else words[status] for status, count in counts.most_common()
    )


def target_flags(study: Study, assay: Assay) -> list[str]:
    """Those that any of its samples has."""
    return list(dict.fromkeys(flag for own in study.concentrations.values_of(assay).flags for flag in own))


def target_columns(study: Study) -> Columns:
    """Every library compound, with its area in every run before normalisation."""
    assays = study.concentrations.assays
    areas = np.full((len(assays), len(study.run_names)), np.nan)
    rows = []
    for row, assay in enumerate(assays):
        analysis, target = assay.analysis, assay.target
        areas[row, study.runs_of(analysis)] = assay.targets.measured(assay.index).areas
        rows.append(
            {
                "compound": target.name,
                "mz": target.mz,
                "time_min": float(analysis.features.time_min[target.feature])
                if target.feature >= 0
                else target.time_min,
                "feature": study.first_feature(analysis) + target.feature + 1 if target.feature >= 0 else "",
                "time_error_min": assay.targets.time_error_min(assay.index),
                "error_ppm": assay.targets.mass_error_ppm(assay.index),
                "cv": study.concentrations.cv(assay),
                "status": status_summary(study, assay),
                "flags": "; ".join(target_flags(study, assay)),
            }
        )
    return [
        *_by_key(
            rows, ("compound", "mz", "time_min", "feature", "time_error_min", "error_ppm", "cv", "status", "flags")
        ),
        *identifier_columns([each.target.identifiers for each in assays]),
        *mode_column(study, [each.analysis.project.mode for each in assays]),
        *((f"area: {name}", own) for name, own in zip(study.run_names, areas.T.tolist(), strict=True)),
    ]


def group_statistics(study: Study) -> Columns:
    """For each compound: each group's mean and SD of the values that it has, and each comparison's ratio and q.

    The mean is "N.D." where no sample of the group has the compound. In the ratio, as in q, that counts as 0.
    """
    project, reported = study.project, study.concentrations.reported
    shape, groups = (len(reported), len(project.samples)), np.array([sample.group for sample in project.samples])
    table, statuses = (
        np.reshape([getattr(each, key) for each in reported], shape) for key in ("concentrations", "statuses")
    )
    columns: Columns = []
    means = {group: row_means(table[:, groups == group]) for group in project.groups}
    for group, mean in means.items():
        own = table[:, groups == group]
        counts = np.isfinite(own).sum(axis=1)
        sd = np.sqrt(ratios(np.nansum((own - mean[:, None]) ** 2, axis=1), (counts - 1).clip(0)))
        is_absent = (counts == 0) & (statuses[:, groups == group] == NOT_DETECTED).any(axis=1)
        columns.append(
            (
                f"mean: {group}",
                ["N.D." if absent else value for value, absent in zip(mean.tolist(), is_absent, strict=True)],
            )
        )
        columns += [(f"SD: {group}", sd.tolist()), (f"n: {group}", counts.tolist())]
    with_absences = np.where(statuses == NOT_DETECTED, 0, table)
    tested = {(each.question, each.adjust_for): each for each in reversed(project.comparisons) if each.is_tested}
    for comparison in reversed(tested.values()):
        if comparison.pair:
            first, second = (row_means(with_absences[:, groups == group]) for group in comparison.pair)
            columns.append((f"ratio: {comparison.name}", ratios(second, first).tolist()))
        columns.append((f"q: {comparison.name}", _q_values(study, comparison, reported).tolist()))
    return columns


def _q_values(study: Study, comparison: Comparison, reported: list[Values]) -> Floats:
    """By the default test on the concentrations, in which not detected counts as absent."""
    from pherodiff.compare.evidence import weigh_evidence  # scipy is slow to import

    p_values, places = (
        np.full(len(reported), np.nan),
        {sample.name: at for at, sample in enumerate(study.project.samples)},
    )
    for analysis in (each for each in study.modes if each.project.can_compare(comparison)):
        rows = [
            row
            for row, each in enumerate(reported)
            if each.assay.analysis is analysis and np.isfinite(each.concentrations).any()
        ]
        if rows:
            design = study_design(analysis.project, comparison)
            samples = [places[sample.name] for sample in design.samples]
            table = np.array(
                [np.where(reported[row].statuses == NOT_DETECTED, 0, reported[row].concentrations) for row in rows]
            )[:, samples]
            limits = np.fmin(
                row_medians(np.array([reported[row].lods for row in rows])),
                [np.nanmin(reported[row].concentrations) for row in rows],
            )
            p_values[rows] = weigh_evidence(
                table, _FLOOR_SHARE * limits, design.design, np.asarray((table > 0).any(axis=1))
            ).p_value
    return benjamini_hochberg(p_values)
