"""mzTab-M 2.0. A small molecule is an ion family, a feature one of its ions, and evidence a candidate."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pherodiff import __version__
from pherodiff.arrays import row_means
from pherodiff.chemistry.adducts import ADDUCTS
from pherodiff.chemistry.formulas import hill_formula, mass_of, parse_formula
from pherodiff.chemistry.tolerances import PPM
from pherodiff.export.subject import Subject
from pherodiff.files import write_text
from pherodiff.identify.candidates import BY_TIME, Candidate
from pherodiff.quantify.drift import coefficients_of_variation
from pherodiff.results.analysis import Analysis
from pherodiff.tables.reading import FORMULA_START

_POLARITIES = {"positive": "[MS, MS:1000130, positive scan, ]", "negative": "[MS, MS:1000129, negative scan, ]"}
_AREA = "[MS, MS:1001844, MS1 feature area, ]"
_MEASURE = "[, , absolute m/z error in ppm, ]"
_PREFIX = "library"
_IDENTITY = ["database_identifier", "chemical_formula", "smiles", "inchi", "chemical_name", "uri"]
_PUTATIVE, _UNKNOWN = 2, 4
"""Reliability. Level 1 needs a standard run in the same lab, which a library does not vouch for."""

Row = list[object]


def write_mztab(subject: Subject, path: Path) -> None:
    """The feature table and its names as mzTab-M 2.0 (Hoffmann et al. 2019)."""
    analysis = subject.analysis
    named = {feature: [each for each in own if each.gives_name] for feature, own in analysis.candidates.items()}
    sections = (_metadata(analysis), _molecules(subject, named), _features(analysis, named), _evidence(analysis, named))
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


def _study_variables(analysis: Analysis) -> dict[str, list[int]]:
    project = analysis.project
    others = {f"{role} runs": runs for role in ("qc", "blank") if (runs := project.with_role(role))}
    return {group: project.members(group) for group in project.groups} | others


def _metadata(analysis: Analysis) -> list[Row]:
    project = analysis.project
    fields: dict[str, object] = {
        "mzTab-version": "2.0.0-M",
        "mzTab-ID": f"pherodiff-{analysis.plan.results_key}",
        "title": project.title,
        "software[1]": f"[MS, MS:1000799, custom unreleased software tool, pherodiff {__version__}]",
        "quantification_method": "[MS, MS:1001834, LC-MS label-free quantitation analysis, ]",
    }
    for index, run in enumerate(project.runs):
        polarity = analysis.imported(index).polarity or project.settings.import_.polarity or ""
        fields[f"ms_run[{index + 1}]-location"] = project.file_of(run).resolve().as_uri()
        fields[f"ms_run[{index + 1}]-scan_polarity[1]"] = _POLARITIES.get(
            polarity, "[MS, MS:1000465, scan polarity, unknown]"
        )
    for number, run in enumerate(project.runs, 1):
        fields |= {f"assay[{number}]": run.name, f"assay[{number}]-ms_run_ref": f"ms_run[{number}]"}
    for number, (name, runs) in enumerate(_study_variables(analysis).items(), 1):
        fields[f"study_variable[{number}]"] = name
        fields[f"study_variable[{number}]-assay_refs"] = [f"assay[{run + 1}]" for run in runs]
        fields[f"study_variable[{number}]-description"] = f"{name}, n = {len(runs)}"
    fields |= {
        "cv[1]-label": "MS",
        "cv[1]-full_name": "PSI-MS controlled vocabulary",
        "cv[1]-version": "4.1.11",
        "cv[1]-uri": "http://purl.obolibrary.org/obo/ms.obo",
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
    return abs(ADDUCTS[candidate.adduct].charge) if candidate.adduct in ADDUCTS else 1


def _molecules(subject: Subject, named: dict[int, list[Candidate]]) -> Iterator[Row]:
    analysis, groups = (
        subject.analysis,
        [subject.analysis.areas[:, runs] for runs in _study_variables(subject.analysis).values()],
    )
    summaries = np.array([*map(row_means, groups), *map(coefficients_of_variation, groups)]).T
    yield [
        *("SMH", "SML_ID", "SMF_ID_REFS", *_IDENTITY, "theoretical_neutral_mass", "adduct_ions", "reliability"),
        *("best_id_confidence_measure", "best_id_confidence_value", *_numbered("abundance_assay", len(analysis.runs))),
        *_numbered("abundance_study_variable", len(groups)),
        *_numbered("abundance_variation_study_variable", len(groups)),
        *("opt_global_match", "opt_global_verdict", "opt_global_note"),
    ]
    ions = defaultdict(list)
    for feature, parent in enumerate(analysis.quantified.families.parent.tolist()):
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
            *analysis.areas[main_ion].tolist(),
            *summaries[main_ion].tolist(),
            own[0].match if own else None,
            *subject.remarks_by_feature.get(main_ion, (None, None)),
        ]


def _features(analysis: Analysis, named: dict[int, list[Candidate]]) -> Iterator[Row]:
    features, families, evidence = analysis.features, analysis.quantified.families, 0
    yield [
        *("SFH", "SMF_ID", "SME_ID_REFS", "SME_ID_REF_ambiguity_code", "adduct_ion", "isotopomer"),
        *("exp_mass_to_charge", "charge", *(f"retention_time_in_seconds{end}" for end in ("", "_start", "_end"))),
        *_numbered("abundance_assay", len(analysis.runs)),
    ]
    charges = np.ones(len(features), int)
    is_isotope = np.array([relation == "isotope" for relation in families.relation], bool)
    for charge in (2, 3):  # told by the spacing of a main ion's isotopes
        spaced = is_isotope & (np.abs(analysis.mz - analysis.mz[families.parent] - 1 / charge) < 0.02)
        charges[spaced] = charges[families.parent[spaced]] = charge
    for feature, areas in enumerate(analysis.areas.tolist()):
        own = named.get(feature, [])
        yield [
            *("SMF", feature + 1, list(range(evidence + 1, evidence + 1 + len(own))), 1 if len(own) > 1 else None),
            _adduct(own[0]) if own else None,
            "[, , isotopomer MS peak, ]" if is_isotope[feature] else None,
            *(float(analysis.mz[feature]), _charge(own[0]) if own else int(charges[feature])),
            *(60 * float(times[feature]) for times in (features.time_min, features.start_min, features.end_min)),
            *areas,
        ]
        evidence += len(own)


def _evidence(analysis: Analysis, named: dict[int, list[Candidate]]) -> Iterator[Row]:
    ranked = [(rank, each) for feature in sorted(named) for rank, each in enumerate(named[feature], 1)]
    yield [
        *("SEH", "SME_ID", "evidence_input_id", *_IDENTITY, "derivatized_form", "adduct_ion", "exp_mass_to_charge"),
        *("charge", "theoretical_mass_to_charge", "spectra_ref", "identification_method", "ms_level"),
        *("id_confidence_measure[1]", "rank"),
    ]
    for number, (rank, candidate) in enumerate(ranked, 1):
        mz = float(analysis.mz[candidate.feature])
        yield [
            *("SME", number, candidate.feature + 1, *_identity(candidate), None, _adduct(candidate), mz),
            *(_charge(candidate), mz / (1 + candidate.error_ppm * PPM), f"ms_run[{analysis.aligned.reference + 1}]"),
            f"[, , {'m/z and aligned time' if candidate.match == BY_TIME else 'm/z alone'}, ]",
            *("[MS, MS:1000511, ms level, 1]", abs(candidate.error_ppm), rank),
        ]
