"""MS/MS: reading and keeping the scans, libraries of spectra, names, and exports."""

import gzip

import numpy as np
import pytest
from pyteomics import mgf, mzml

import pherodiff
from builders import analyse, differences, read_csv, study_of
from driving import opened
from fragment_studies import EARLY_PEAKS, ISOMER_MZ, LATE_PEAKS, fragment_project, ms2_spectrum, msp
from pherodiff.errors import FileError, PherodiffError
from pherodiff.export.formats import export
from pherodiff.export.subject import Subject
from pherodiff.formats.registry import read_scans
from pherodiff.formats.scans import Scan
from pherodiff.identify.fragments import Reference, features_of_scans, similarity
from pherodiff.results.fragments import centroids_of
from pherodiff.store.sources import convert, source_scans
from pherodiff.store.summary import summarize
from pherodiff.tables.spectral_library import read_spectra


def test_the_ms2_scans_of_a_real_file_are_those_that_pyteomics_reads(real_data, tmp_path):
    path = real_data / "mzml/S30657.mzML.gz"
    with gzip.open(path) as stream:
        expected = [each for each in mzml.MzML(stream, use_index=False) if each["ms level"] == 2]
    convert(path, tmp_path / "run.store")
    kept = [scan for scan in source_scans(tmp_path / "run.store", with_fragments=True) if scan.precursor]
    assert len(kept) == len(expected) == summarize(path).ms2_scans == 112
    for scan, theirs in zip(kept, expected, strict=True):
        ion = theirs["precursorList"]["precursor"][0]["selectedIonList"]["selectedIon"][0]
        assert scan.precursor[:2] == (ion["selected ion m/z"], ion.get("charge state", 0))
        assert 60 * scan.time_min == pytest.approx(theirs["scanList"]["scan"][0]["scan start time"])
        np.testing.assert_allclose([scan.mz, scan.intensity], [theirs["m/z array"], theirs["intensity array"]], 1e-7)
    negative = pherodiff.read_run(path, polarity="negative").fragment_scans()
    assert len(negative) == sum("negative scan" in each for each in expected)


def test_product_ion_scans_of_masshunter(real_data):
    assert summarize(real_data / "masshunter/entab_example.d").ms2_scans == 49


def test_a_damaged_ms2_scan_does_not_cost_the_run(tmp_path):
    fragment_project(tmp_path)
    damaged = ms2_spectrum(2, 100, EARLY_PEAKS).replace("<binary>", "<binary>AAAA", 1)
    path = tmp_path / "pool.mzML"
    path.write_text(path.read_text("utf-8").replace("</spectrumList>", damaged + "</spectrumList>"), "utf-8")
    assert len(list(read_scans(path))) == 640
    assert [len(each.mz) for each in pherodiff.read_run(path).fragment_scans()] == [4, 4, 1, 0]


def test_a_profile_is_centroided_and_centroids_stay():
    mz = np.concatenate([np.linspace(99.99, 100.01, 21), np.linspace(149.99, 150.01, 21)])
    bell = np.tile(np.exp(-0.5 * (np.linspace(-10, 10, 21) / 2) ** 2), 2)
    assert centroids_of(Scan(0, "", mz, bell))[:, 0] == pytest.approx([100, 150], abs=1e-4)
    assert len(centroids_of(Scan(0, "", np.arange(50.0, 90), np.ones(40)))) == 40


def test_a_scan_goes_to_the_peak_that_is_tallest_at_its_time():
    peaks = np.array([100.0, 100.0, 200.0]), np.array([5.0, 5.2, 5.0]), np.full(3, 0.1)
    scans = np.array([100.0, 100.0, 100.0, 100.02, 200.001]), np.array([5.11, 5.2, 5.5, 5.0, 4.95])
    assert features_of_scans(scans, peaks, np.array([1000, 1, 1]), False).tolist() == [0, 1, -1, -1, 2]


def test_similarity_by_hand():
    """Two even peaks each, of which one is shared, give a half. The precursor does not count."""
    reference = Reference("x", 200, 1, "", "", [], np.array([(50, 1), (60, 1), (200, 50)], float))
    assert similarity(np.array([(50.005, 7), (70, 7), (200, 900)]), reference, False) == (pytest.approx(0.5), 1)


def names_of_isomers(analysis):
    own = np.flatnonzero(np.abs(analysis.mz - ISOMER_MZ) < 0.005)
    return [analysis.feature_names[each] for each in own[np.argsort(analysis.features.time_min[own])]]


def test_a_pooled_run_names_isomers_and_is_not_compared(tmp_path):
    analysis = analyse(project := fragment_project(tmp_path))
    assert names_of_isomers(analysis) == ["Early?", "Late?"]
    assert [len(each.scans) for each in analysis.identified.fragments] == [1, 1]
    first = differences(project)[0]
    assert (first["name"], first["match"], first["kegg"]) == ("Early?", "mass and MS/MS", "C00001")
    assert float(first["log2_fold_change"]) == pytest.approx(2, abs=0.2)

    export(Subject(study_of(analysis)), tmp_path / "out.mgf")
    spectrum = next(each for each in mgf.read(str(tmp_path / "out.mgf")) if each["params"]["scans"] == first["feature"])
    assert np.column_stack([spectrum["m/z array"], spectrum["intensity array"]]) == pytest.approx(
        np.array(EARLY_PEAKS), abs=1e-4
    )
    assert (spectrum["params"]["pepmass"][0], spectrum["params"]["charge"]) == (pytest.approx(ISOMER_MZ, abs=1e-3), [1])
    table = read_csv(tmp_path / "out_quant.csv")
    assert list(table[0])[:4] == ["row ID", "row m/z", "row retention time", "control0 Peak area"]
    assert first["feature"] in [row["row ID"] for row in table]
    with pytest.raises(PherodiffError, match="no hit is accepted"):
        export(Subject(study_of(analysis)), tmp_path / "list.csv", "inclusion")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"library": msp("A", EARLY_PEAKS) + msp("B", [*EARLY_PEAKS[:3], (233.097, 50)])}, ["A? / B?", ""]),
        ({"library": msp("A", EARLY_PEAKS, more="Ion_mode: N\n") + msp("B", LATE_PEAKS, ISOMER_MZ + 0.03)}, ["", ""]),
        ({"scans": [(3.0, ISOMER_MZ, EARLY_PEAKS[:1])], "library": msp("A", EARLY_PEAKS[:1])}, ["", ""]),
        ({"scans": [(3.0, ISOMER_MZ, EARLY_PEAKS, 12.5)]}, ["", ""]),
    ],
    ids=["alike", "other polarity or mass", "one fragment", "wide window"],
)
def test_what_a_spectrum_does_not_decide(tmp_path, options, expected):
    assert names_of_isomers(analyse(fragment_project(tmp_path, **options))) == expected


async def test_the_spectrum_is_shown_and_an_accepted_hit_is_listed(tmp_path):
    analysis = analyse(project := fragment_project(tmp_path))
    async with opened(project, (140, 40)) as user:
        await user.press("T")
        assert all(text in user.screen for text in ("70.0650", "match 1 of 2: Early", "similarity 1.00"))
        await user.press("l")
        assert "match 2 of 2: Late" in user.screen
        await user.press("escape", "a")
    export(Subject(study_of(analysis)), tmp_path / "list.csv", "inclusion")
    (row,) = read_csv(tmp_path / "list.csv")
    assert (row["name"], row["charge"], row["polarity"], row["has_msms"]) == ("Early?", "1", "positive", "yes")
    assert 2.7 < float(row["start_min"]) < 2.95 < float(row["time_min"]) < 3.05 < float(row["end_min"]) < 3.3


MGF = "BEGIN IONS\nPEPMASS=118.086 500\nCHARGE=N/A\nIONMODE=Positive\nNAME=Valine M+H\n55.05 20\n72.08 100\nEND IONS\n"


@pytest.mark.parametrize(
    "text",
    [
        MGF,
        "COM=a library\r\n" + MGF.replace("\n", "\r\n").replace("NAME=Valine M+H", "TITLE=Valine"),
        "NAME: Valine\nPRECURSORMZ: 118.086\nIONMODE: Positive\nNum Peaks: 2\n55.05\t20\n72.08\t100",
        "\ufeffName: Valine\nPrecursor_type: [M+H]+\nPrecursorMZ: 118.086\nNum peaks: 2\n"
        '55.05 20 "a: b; c"\n72.08 100 "?"\n',
        "Name: Valine\rIon_mode: P\rPrecursorMZ: 118.086\rNum Peaks: 2\r55.05 20; 72.08 100;\r",
        "Name: Valine\nIon_mode: P\nPrecursorMZ: 118,086\nNum Peaks: 2\n55,05 20\n72,08 100\n",
    ],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_libraries_of_spectra(tmp_path, text, pack):
    (tmp_path / "library").write_bytes(pack(text.encode()))
    (read,) = read_spectra(tmp_path / "library")
    assert (read.name, read.precursor_mz, read.sign) == ("Valine", 118.086, 1)
    assert read.peaks.tolist() == [[55.05, 20], [72.08, 100]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MGF + MGF[:-15], "line 9: the spectrum has no END IONS"),
        (MGF.replace("72.08 100", "72.08 x"), "line 1: the spectrum's numbers are damaged"),
        (msp("A", EARLY_PEAKS)[:-12], "has 3 peaks, but states 4"),
        ("name,mz\nValine,118.086\n", "must be an MGF or MSP library"),
    ],
)
def test_a_damaged_library_is_refused(tmp_path, text, message):
    (tmp_path / "library").write_text(text, encoding="utf-8")
    with pytest.raises(FileError, match=message):
        list(read_spectra(tmp_path / "library"))


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("Arginine; LC-ESI-QTOF; MS2; CE", "Arginine"),
        ("METHIONINE - 20.0 eV", "METHIONINE"),
        ("Glutathione reduced_CE20", "Glutathione reduced"),
        ("Massbank:PR100 Tryptophan|Trp", "Tryptophan"),
        ("Spectral Match to L-Tryptophan from NIST14 M+H", "L-Tryptophan"),
        ("Vitamin B12", "Vitamin B12"),
        ("Unknown", ""),
    ],
)
def test_names_in_public_libraries(tmp_path, given, name):
    more = 'CAS#: 71-00-1;  NIST#: 1234\nINCHIKEY: null\nFORMULA: null\nComments: "hmdb=HMDB00177"\n'
    (tmp_path / "library").write_text(msp(given, EARLY_PEAKS, more=more), encoding="utf-8")
    (read,) = read_spectra(tmp_path / "library")
    assert (read.name, read.formula, read.identifiers) == (name, "", ["CAS:71-00-1", "HMDB:HMDB0000177"])


def test_a_rounded_precursor_is_not_taken_for_another_formula(tmp_path):
    """Those formulas' ions are at 250.1234 and 250.0710."""
    library = msp("A", EARLY_PEAKS, 250, "Formula: C14H16FNO2\n") + msp("B", LATE_PEAKS, 250, "Formula: C12H11NO5\n")
    analysis = analyse(fragment_project(tmp_path, library=library + msp("C", LATE_PEAKS, "")))
    assert names_of_isomers(analysis) == ["A?", ""]
    assert "1 of its spectra lack" in analysis.identified.warnings[0]
