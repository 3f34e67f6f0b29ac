import csv
import re
from html.parser import HTMLParser

import openpyxl
import pytest
from psims.controlled_vocabulary import controlled_vocabulary
from pyteomics import mztab
from scipy import stats

import pherodiff
from builders import analyse, differences, read_csv, study_of, with_runs_changed, with_setting
from pherodiff.export.formats import FIGURES
from pherodiff.export.subject import Subject
from pherodiff.project.review import Change, change_review, review_path
from pherodiff_tui.cli import run_command

NOTE, GROUP = "=<script>\tx|y</script>", "$a^{$<b>/対照"


@pytest.fixture
def reviewed(study):
    """The first hit is accepted with a note and named, and the second rejected."""
    (study.folder / "library.csv").write_text(f"name,mz\nFirst,{differences(study)[0]['mz']}\n")
    project = with_runs_changed(study, {run: {"group": GROUP} for run in range(3)})
    hits = Subject(study_of(analyse(project := with_setting(project, "identify", libraries=["library.csv"])))).hits
    for row, verdict, note in ((0, "accepted", NOTE), (1, "rejected", "")):
        change_review(review_path(project.path), Change(None, hits.remark_on(row, verdict, note)))
    return project


def exported(project, name, *options):
    assert run_command(["export", str(project.path), "--out", str(project.folder / name), *options]) == 0
    return project.folder / name


def test_workbook(reviewed):
    workbook = openpyxl.load_workbook(exported(reviewed, "all.xlsx"))
    assert workbook.sheetnames == [
        "treated",
        "features",
        "candidates",
        "statistics",
        "pca",
        "classifiers",
        "quality",
        "runs",
    ]
    header, first, second, *rest = workbook["treated"].rows
    verdict, note = 20, 21  # as released: columns that were added since come after them
    assert [cell.value for cell in (header[verdict], header[note], first[verdict], first[note], second[verdict])] == [
        "verdict",
        "note",
        "accepted",
        NOTE,
        "rejected",
    ]
    assert (first[note].data_type, len(rest)) == ("s", len(differences(reviewed)) - 2)


def test_statistics_are_those_of_the_feature_table(reviewed):
    areas = {
        row["id"]: list(map(float, list(row.values())[5:]))
        for row in read_csv(reviewed.results_folder / "features.csv")
        if all(list(row.values())[5:])
    }
    rows = [row for row in read_csv(exported(reviewed, "s.csv", "--format", "statistics")) if row["id"] in areas]
    assert {row["verdict"] for row in rows} == {"accepted", "rejected", ""}
    for row in rows:
        own = areas[row["id"]]
        expected = stats.mannwhitneyu(own[:3], own[3:]).pvalue if len(set(own)) > 1 else 1
        assert float(row["mann_whitney_p: treated"]) == pytest.approx(expected)
    assert len(pherodiff.open_project(reviewed.path).results().statistics()) >= len(rows) > 50


def test_metaboanalyst(reviewed):
    with exported(reviewed, "m.csv", "--format", "metaboanalyst").open(encoding="utf-8") as stream:
        names, labels, *rows = csv.reader(stream)
    assert (names[1:], labels[1:]) == ([run.name for run in reviewed.runs], [GROUP] * 3 + ["treated"] * 3)
    assert len({row[0] for row in rows}) == len(rows) == len(read_csv(reviewed.results_folder / "features.csv"))
    assert all(float(cell or 0) >= 0 for row in rows for cell in row[1:])
    assert sum("First_tentative_accepted" in row[0] for row in rows) == 1


MANDATORY = """mzTab-version mzTab-ID software[1] quantification_method ms_run[1]-location ms_run[1]-scan_polarity[1]
assay[1] assay[1]-ms_run_ref study_variable[1] study_variable[1]-assay_refs study_variable[1]-description cv[1]-label
cv[1]-full_name cv[1]-version cv[1]-uri database[1] database[1]-prefix database[1]-version database[1]-uri
small_molecule-quantification_unit small_molecule_feature-quantification_unit id_confidence_measure[1]"""


def test_mztab(reviewed):
    path = exported(reviewed, "r.mztab")
    sections = [[line.split("\t") for line in part.splitlines()] for part in path.read_text("utf-8").split("\n\n")]
    assert [(rows[0][0], {row[0] for row in rows[1:]}) for rows in sections] == [
        ("MTD", {"MTD"}),
        ("SMH", {"SML"}),
        ("SFH", {"SMF"}),
        ("SEH", {"SME"}),
    ]
    assert [key for _, key, _ in sections[0] if key in MANDATORY.split()] == MANDATORY.split()
    for rows in sections:
        assert len({len(row) for row in rows}) == 1
        assert not [cell for row in rows for cell in row if re.fullmatch(r"|nan|None|[-\d.]+[eE][-+]?\d+", cell)]
    controlled_vocabulary.obo_cache.use_remote = False
    vocabulary = controlled_vocabulary.load_psims()
    for accession, name in set(re.findall(r"\[MS, (MS:\d+), ([^,]*),", path.read_text("utf-8"))):
        assert vocabulary[accession].name == name

    tables, first = mztab.MzTab(str(path), table_format="dict"), differences(reviewed)[0]
    molecule, feature = (
        next(row for row in table["rows"] if row[key] == int(first["feature"]))
        for table, key in ((tables.small_molecule_table, "SML_ID"), (tables.small_molecule_feature_table, "SMF_ID"))
    )
    assert (tables.variant, molecule["chemical_name"], molecule["opt_global_verdict"]) == ("M", "First", "accepted")
    assert feature["retention_time_in_seconds"] == pytest.approx(60 * float(first["time_min"]))
    evidence = {row["SME_ID"]: row for row in tables.small_molecule_evidence_table["rows"]}
    assert evidence[feature["SME_ID_REFS"]]["chemical_name"] == "First"
    area = read_csv(reviewed.results_folder / "features.csv")[int(first["feature"]) - 1]["treated_1"]
    assert molecule["abundance_assay[4]"] == pytest.approx(float(area))


def test_mztab_meets_the_validators_rules(study):
    mz = differences(study)[0]["mz"]
    (study.folder / "library.csv").write_text(f"name,mz\nOne,{mz}\nIts isomer,{mz}\n")
    analyse(project := with_setting(study, "identify", libraries=["library.csv"]))
    path = exported(project, "r.mztab")
    lines = [line.split("\t") for line in path.read_text("utf-8").splitlines()]
    metadata = {line[1]: line[2] for line in lines if line[0] == "MTD"}

    def rows(header, kind):
        names = next(line for line in lines if line[0] == header)
        return [dict(zip(names, line, strict=True)) for line in lines if line[0] == kind]

    assert metadata["ms_run[1]-scan_polarity[1]"] == "[MS, MS:1000130, positive scan, ]"
    assert metadata["small_molecule-quantification_unit"].startswith("[PRIDE, PRIDE:0000330,")
    assert all(re.fullmatch(r"ms_run\[\d+\]:.+", row["spectra_ref"]) for row in rows("SEH", "SME"))
    assert {row["rank"] for row in rows("SEH", "SME") if row["chemical_name"] in ("One", "Its isomer")} == {"1"}
    assert "[MS, MS:1002957, isotopomer MS peak, M+1]" in {row["isotopomer"] for row in rows("SFH", "SMF")}


def test_figures(reviewed):
    for figure in (name for name, kind in FIGURES.items() if not kind.needs_targets):
        assert exported(reviewed, "f.svg", "--figure", figure, "--hits", "1-2").read_text("utf-8").count("<text") > 5
    assert "$a^{$&lt;b&gt;/対照 (3)" in exported(reviewed, "f.svg", "--hits", "3").read_text("utf-8")
    assert exported(reviewed, "f.png", "--figure", "map").read_bytes().startswith(b"\x89PNG")
    assert exported(reviewed, "f.pdf", "--hits", "1", "--score", "absrel").read_bytes().startswith(b"%PDF")


def test_report(reviewed):
    analyse(with_setting(reviewed, "clean", baseline="polynomial", baseline_degree=2))
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = (
        lambda tag, attributes: tags.append((tag, dict(attributes))),
        texts.append,
    )
    parser.feed(exported(reviewed, "r.html").read_text("utf-8"))
    assert not {"script", "b", "link"} & {tag for tag, _ in tags}
    addresses = [attributes[key] for _, attributes in tags for key in ("src", "href") if key in attributes]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert sum(tag == "img" for tag, _ in tags) == 1 + 1 + 10 + 4  # warps, map, hits, cohort
    for words in (NOTE, GROUP, "rejected", "polynomial baseline of degree 2", "standard at m/z 182.048", "6 simulated"):
        assert words in "".join(texts)


def test_two_runs_export_without_cohort_statistics(study, capsys):
    analyse(with_runs_changed(study, {run: {"exclude": True} for run in (1, 2, 4, 5)}))
    for name in ("r.html", "r.xlsx", "r.mztab", "r.csv"):
        assert exported(study, name).stat().st_size > 5000
    assert run_command(["export", str(study.path), "--figure", "pca", "--out", str(study.folder / "f.svg")]) == 1
    assert "need two groups, 3 samples" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["pherodiff.toml", "raw/control_1.mzML"])
def test_no_export_replaces_a_part_of_the_project(study, name):
    assert run_command(["export", str(study.path), "--format", "csv", "--out", str(study.folder / name)]) == 1
