"""mzTab-M 2.0. A small molecule is an ion family, a feature one of its ions, and evidence a candidate."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import cast

import numpy as np

from pherodiff import __version__
from pherodiff.arrays import row_means
from pherodiff.chemistry.formulas import hill_formula, mass_of, parse_formula
from pherodiff.chemistry.tolerances import PPM
from pherodiff.export.subject import Subject
from pherodiff.files import write_text
from pherodiff.identify.candidates import BY_PUBLISHED_TIME, BY_SPECTRUM, BY_TIME, Candidate
from pherodiff.identify.identifiers import identifier_columns, identifiers_of_name
from pherodiff.quantify.drift import coefficients_of_variation
from pherodiff.results.assays import STATUSES, Assay
from pherodiff.results.study import Study
from pherodiff.tables.rows import FORMULA_START

_POLARITIES = {1: "[MS, MS:1000130, positive scan, ]", -1: "[MS, MS:1000129, negative scan, ]"}
_AREA = "[PRIDE, PRIDE:0000330, Arbitrary quantification unit, ]"
_MEASURE = "[, , absolute m/z error in ppm, ]"
_PREFIX = "library"
_METHODS = {BY_TIME: "m/z and aligned time", BY_PUBLISHED_TIME: "m/z and published time", BY_SPECTRUM: "m/z and MS/MS"}
_IDENTITY = ["database_identifier", "chemical_formula", "smiles", "inchi", "chemical_name", "uri"]
_PUTATIVE, _UNKNOWN = 2, 4
"""Reliability. Level 1 needs a standard run in the same lab, which a library does not vouch for."""

Row = list[object]


def write_mztab(subject: Subject, path: Path) -> None:
    """The feature table and its names as mzTab-M 2.0 (Hoffmann et al. 2019)."""
    study = subject.study
    named = {
        study.first_feature(analysis) + feature: [each for each in own if each.gives_name]
        for analysis in study.modes
        for feature, own in analysis.candidates.items()
    }
    sections = (_metadata(study), _molecules(subject, named), _features(study, named), _evidence(study, named))
    write_text(path, "\n".join("".join("\t".join(map(_cell, row)) + "\n" for row in rows) for rows in sections))


def _cell(value: object) -> str:
    if isinstance(value, list):
        return "|".join(_cell(each).replace("|", "/") for each in value) or "null"
    if isinstance(value, float):
        return np.format_float_positional(value, 9, fractional=False, trim="0") if math.isfinite(value) else "null"
    if isinstance(value, int):
        return str(value)
    text = "" if value is None else re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", str(value)).strip()
    return f"'{text}" if FORMULA_START.match(text) else text or "null"


def _study_variables(study: Study) -> dict[str, list[int]]:
    project = study.project
    others = {
        f"{role} runs": runs for role in ("qc", "blank", "calibrant", "msms") if (runs := project.with_role(role))
    }
    return {group: project.members(group) for group in project.groups} | others


def _metadata(study: Study) -> list[Row]:
    project = study.project
    fields: dict[str, object] = {
        "mzTab-version": "2.0.0-M",
        "mzTab-ID": f"pherodiff-{study.plan.results_key}",
        "title": project.title,
        "software[1]": f"[MS, MS:1000799, custom unreleased software tool, pherodiff {__version__}]",
        "quantification_method": "[MS, MS:1001834, LC-MS label-free quantitation analysis, ]",
    }
    for index, run in enumerate(project.runs):
        fields[f"ms_run[{index + 1}]-location"] = project.file_of(run).resolve().as_uri()
        fields[f"ms_run[{index + 1}]-scan_polarity[1]"] = _POLARITIES[study.split_run(index)[0].sign]
    for number, run in enumerate(project.runs, 1):
        fields |= {f"assay[{number}]": run.name, f"assay[{number}]-ms_run_ref": f"ms_run[{number}]"}
    for number, (name, runs) in enumerate(_study_variables(study).items(), 1):
        fields[f"study_variable[{number}]"] = name
        fields[f"study_variable[{number}]-assay_refs"] = [f"assay[{run + 1}]" for run in runs]
        fields[f"study_variable[{number}]-description"] = f"{name}, n = {len(runs)}"
    fields |= {
        "cv[1]-label": "MS",
        "cv[1]-full_name": "PSI-MS controlled vocabulary",
        "cv[1]-version": "4.1.11",
        "cv[1]-uri": "http://purl.obolibrary.org/obo/ms.obo",
        "cv[2]-label": "PRIDE",
        "cv[2]-full_name": "PRIDE controlled vocabulary",
        "cv[2]-version": "Unknown",
        "cv[2]-uri": "http://purl.obolibrary.org/obo/pride_cv.obo",
        "database[1]": "[, , the project's compound libraries, ]",
        "database[1]-prefix": _PREFIX,
        "database[1]-version": "Unknown",
        "database[1]-uri": project.path.resolve().as_uri(),
        "small_molecule-quantification_unit": _AREA,
        "small_molecule_feature-quantification_unit": _AREA,
        "id_confidence_measure[1]": _MEASURE,
    }
    return [["MTD", key, value] for key, value in fields.items()]


def _numbered(title: str, count: int) -> list[str]:
    return [f"{title}[{number}]" for number in range(1, count + 1)]


def _identity(candidate: Candidate) -> Row:
    parsed = parse_formula(candidate.formula)
    return [f"{_PREFIX}:{candidate.name}", parsed and hill_formula(parsed[0]), None, None, candidate.name, None]


def _adduct(candidate: Candidate) -> str:
    return re.sub(r"\]([+-])", r"]1\1", candidate.adduct)


def _charge(candidate: Candidate) -> int:
    return int(stated[1]) if (stated := re.search(r"\](\d)[+-]$", candidate.adduct)) else 1


def _concentration_titles(study: Study) -> list[str]:
    of_runs = (
        f"opt_assay[{run + 1}]_{key}" for key in ("concentration", "status") for run in range(len(study.run_names))
    )
    return ["opt_global_target", "opt_global_concentration_unit", *of_runs]


def _concentration_cells(study: Study, assay: Assay) -> Row:
    values, statuses = np.full((2, len(study.run_names)), None)
    runs = study.runs_of(assay.analysis)
    values[runs], statuses[runs] = (
        study.concentrations.by_run(assay).tolist(),
        [STATUSES[each] for each in assay.statuses],
    )
    # Only samples have a weight, so only theirs are in the unit.
    values[
        [run.role != "sample" for run in study.project.runs]
        if study.concentrations.unit != study.concentrations.vial_unit
        else []
    ] = None
    return [assay.target.name, study.concentrations.unit, *values, *statuses]


def _molecules(subject: Subject, named: dict[int, list[Candidate]]) -> Iterator[Row]:
    """A quantified compound that is no main ion, or that has no peak at all, gets a row of its own at the end."""
    study, by_feature = subject.study, defaultdict(list)
    for assay in (each.assay for each in study.concentrations.reported):
        by_feature[
            study.first_feature(assay.analysis) + assay.target.feature if assay.target.feature >= 0 else -1
        ].append(assay)
    header, *rows = _families(subject, named)
    yield header
    for row in rows:
        own = by_feature.get(cast(int, row[1]) - 1)
        yield row + (_concentration_cells(study, own.pop(0)) if own else [None] * (len(header) - len(row)))
    others = ((feature, assay) for feature, own in by_feature.items() for assay in own)
    for number, (feature, assay) in enumerate(others, len(study.mz) + 1):
        name = assay.target.name
        cells = {"SMH": "SML", "SML_ID": number, "SMF_ID_REFS": feature + 1 or None, "reliability": _PUTATIVE}
        cells |= {
            "database_identifier": f"{_PREFIX}:{name}",
            "chemical_name": name,
            "opt_global_mode": assay.analysis.project.mode,
        }
        cells |= zip(
            _numbered("abundance_assay", len(study.run_names)),
            study.areas[feature].tolist() if feature >= 0 else (),
            strict=False,
        )
        cells |= zip(_concentration_titles(study), _concentration_cells(study, assay), strict=True)
        yield [cells.get(str(title)) for title in header]


def _families(subject: Subject, named: dict[int, list[Candidate]]) -> Iterator[Row]:
    study = subject.study
    groups = [study.areas[:, runs] for runs in _study_variables(study).values()]
    summaries = np.array([*map(row_means, groups), *map(coefficients_of_variation, groups)]).T
    yield [
        *("SMH", "SML_ID", "SMF_ID_REFS", *_IDENTITY, "theoretical_neutral_mass", "adduct_ions", "reliability"),
        *(
            "best_id_confidence_measure",
            "best_id_confidence_value",
            *_numbered("abundance_assay", len(study.run_names)),
        ),
        *_numbered("abundance_study_variable", len(groups)),
        *_numbered("abundance_variation_study_variable", len(groups)),
        *("opt_global_match", "opt_global_verdict", "opt_global_note"),
        *(f"opt_global_{title}" for title, _ in identifier_columns([])),
        *["opt_global_mode"] * study.project.has_modes,
        *(_concentration_titles(study) if study.concentrations.reported else ()),
    ]
    ions = defaultdict(list)
    for feature, parent in enumerate(study.parent.tolist()):
        ions[parent].append(feature + 1)
    for main_ion in sorted(ions):
        own = named.get(main_ion, [])
        formulas = [parse_formula(each.formula) for each in own]
        yield [
            *("SML", main_ion + 1, ions[main_ion]),
            *([_identity(each)[column] for each in own] for column in range(len(_IDENTITY))),
            [parsed and mass_of(parsed[0]) for parsed in formulas],
            sorted({_adduct(each) for each in own} - {""}),
            *((_PUTATIVE, _MEASURE, abs(own[0].error_ppm)) if own else (_UNKNOWN, None, None)),
            *study.areas[main_ion].tolist(),
            *summaries[main_ion].tolist(),
            own[0].match if own else None,
            *subject.remarks_by_feature.get(main_ion, (None, None)),
            *(cells[0] for _, cells in identifier_columns([identifiers_of_name(own)])),
            *[study.feature_modes[main_ion]] * study.project.has_modes,
        ]


def _features(study: Study, named: dict[int, list[Candidate]]) -> Iterator[Row]:
    starts_min, ends_min = (
        study.joined(lambda each: each.features.start_min),
        study.joined(lambda each: each.features.end_min),
    )
    evidence = 0
    yield [
        *("SFH", "SMF_ID", "SME_ID_REFS", "SME_ID_REF_ambiguity_code", "adduct_ion", "isotopomer"),
        *("exp_mass_to_charge", "charge", *(f"retention_time_in_seconds{end}" for end in ("", "_start", "_end"))),
        *_numbered("abundance_assay", len(study.run_names)),
    ]
    charges = np.ones(len(study.mz), int)
    is_isotope = np.array(
        [relation == "isotope" for each in study.modes for relation in each.quantified.families.relation], bool
    )
    for charge in (2, 3):  # told by the spacing of a main ion's isotopes
        spaced = is_isotope & (np.abs(study.mz - study.mz[study.parent] - 1 / charge) < 0.02)
        charges[spaced] = charges[study.parent[spaced]] = charge
    steps = np.rint((study.mz - study.mz[study.parent]) * charges[study.parent]).astype(int)
    for feature, areas in enumerate(study.areas.tolist()):
        own = named.get(feature, [])
        yield [
            *("SMF", feature + 1, list(range(evidence + 1, evidence + 1 + len(own))), 1 if len(own) > 1 else None),
            _adduct(own[0]) if own else None,
            f"[MS, MS:1002957, isotopomer MS peak, M+{steps[feature]}]" if is_isotope[feature] else None,
            *(float(study.mz[feature]), _charge(own[0]) if own else int(charges[feature])),
            *(60 * float(times[feature]) for times in (study.time_min, starts_min, ends_min)),
            *areas,
        ]
        evidence += len(own)


def _evidence(study: Study, named: dict[int, list[Candidate]]) -> Iterator[Row]:
    ranked = [
        (feature, 1 + sum(abs(other.error_ppm) < abs(each.error_ppm) for other in named[feature]), each)
        for feature in sorted(named)
        for each in named[feature]
    ]
    yield [
        *("SEH", "SME_ID", "evidence_input_id", *_IDENTITY, "derivatized_form", "adduct_ion", "exp_mass_to_charge"),
        *("charge", "theoretical_mass_to_charge", "spectra_ref", "identification_method", "ms_level"),
        *("id_confidence_measure[1]", "rank"),
    ]
    for number, (feature, rank, candidate) in enumerate(ranked, 1):
        mz, mode = float(study.mz[feature]), study.split(feature)[0]
        reference = study.runs_of(mode)[mode.aligned.reference]
        yield [
            *("SME", number, feature + 1, *_identity(candidate), None, _adduct(candidate), mz),
            *(
                _charge(candidate),
                mz / (1 + candidate.error_ppm * PPM),
                f"ms_run[{reference + 1}]:feature={feature + 1}",
            ),
            f"[, , {_METHODS.get(candidate.match, 'm/z alone')}, ]",
            *(
                f"[MS, MS:1000511, ms level, {2 if candidate.match == BY_SPECTRUM else 1}]",
                abs(candidate.error_ppm),
                rank,
            ),
        ]
