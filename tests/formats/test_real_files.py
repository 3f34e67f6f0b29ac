import csv
from dataclasses import asdict

import numpy as np
import pytest
from pyteomics import mzml

import pherodiff
from pherodiff.errors import FileError
from pherodiff.formats.mzml_parsed import vocabulary
from pherodiff.formats.registry import read_scans
from pherodiff.store.sources import convert
from pherodiff.store.summary import summarize

NO_MS_RUN = ("cdf-not-ms/", "text-exports/", "waters/white.raw")


@pytest.fixture
def manifest(real_data):
    with (real_data / "manifest.csv").open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_real_files_and_their_stores_agree_with_the_manifest(real_data, manifest, tmp_path):
    assert len(manifest) > 80
    for row in manifest:
        path = real_data / row["path"]
        if row["path"].startswith(NO_MS_RUN):
            with pytest.raises(FileError, match="not an MS run"):
                summarize(path)
            continue
        if "trust the mzXML" in row["what_it_exercises"]:
            row = next(each for each in manifest if each["path"].endswith("AgilentMassHunterTest.mzXML"))
        summaries = [summarize(path)]
        if row["first_time_min"]:
            convert(path, tmp_path / "store")
            summaries.append(summarize(tmp_path / "store"))
        # The manifest's reader cuts the fraction off each MassHunter centroid's intensity.
        lost = summaries[0].points * row["path"].endswith("MSPeak.bin")
        for name, value in (item for summary in summaries for item in asdict(summary).items() if row.get(item[0])):
            slack = 1e-5 + lost * (name == "total_intensity")
            assert value == (row[name] if name == "polarity" else pytest.approx(float(row[name]), rel=1e-6, abs=slack))


@pytest.mark.parametrize(
    "names", [("masshunter/AgilentMassHunterTest", "d", "mzXML"), ("waters/MassLynxTest", "raw", "mzML")]
)
def test_vendor_folders_agree_with_the_vendors_conversion(real_data, names):
    own, vendors = (list(read_scans(real_data / f"{names[0]}.{suffix}")) for suffix in names[1:])
    for first, second in zip(own, vendors, strict=True):
        assert (first.time_min, first.polarity) == (pytest.approx(second.time_min, abs=1e-4), second.polarity)
        np.testing.assert_allclose(first.mz, second.mz, rtol=1e-8, atol=0.001 * bool(first.transitions))
        np.testing.assert_allclose(first.intensity, second.intensity, rtol=1e-6)


def test_scanner_agrees_with_pyteomics(real_data):
    for name in ("ce-ms/CEMS_10ppm.mzML", "mzml/mzML_with_UV.mzML", "mzml/gc_orbi_profile_21scans.mzML"):
        with mzml.MzML(str(real_data / name), cv=vocabulary(), use_index=False) as spectra:
            expected = [each for each in spectra if each.get("ms level") == 1]
        for scan, spectrum in zip(read_scans(real_data / name), expected, strict=True):
            assert scan.mz.tolist() == spectrum["m/z array"].tolist()
            assert scan.intensity.tolist() == spectrum["intensity array"].tolist()


@pytest.mark.parametrize(
    ("name", "choice", "scans"),
    [("waters/violet.raw", {"polarity": "negative"}, 575), ("masshunter/yellow.D", {"function": "1"}, 1307)],
)
def test_a_setting_chooses_among_a_files_streams(real_data, name, choice, scans):
    with pytest.raises(FileError, match=f"import.{next(iter(choice))}"):
        pherodiff.read_run(real_data / name)
    assert len(pherodiff.read_run(real_data / name, **choice).times_min) == scans
