import base64
import csv
import gzip
import re
from dataclasses import asdict

import numpy as np
import pytest

from pherodiff.errors import FileError
from pherodiff.formats import mzml
from pherodiff.formats.mzml_parsed import read_parsed_scans
from pherodiff.formats.registry import read_scans
from pherodiff.formats.summary import summarize
from pherodiff.simulate.instrument import SimulatedRun
from pherodiff.simulate.writers import write_mzml, write_netcdf

RUN = SimulatedRun(
    np.array([1.0, 1.5, 2.0]),
    np.array([0, 2, 2, 3]),
    np.array([100.25, 200.5, 150.125]),
    np.array([1.0, 2, 4]),
)
EXPECTED = [
    (1.0, "positive", [100.25, 200.5], [1, 2]),
    (1.5, "positive", [], []),
    (2.0, "positive", [150.125], [4]),
]


def listed(scans):
    return [(round(s.time_min, 9), s.polarity, s.mz.tolist(), s.intensity.tolist()) for s in scans]


@pytest.fixture
def mzml_path(tmp_path):
    write_mzml(tmp_path / "run.mzML", RUN)
    return tmp_path / "run.mzML"


@pytest.mark.parametrize("write", [write_mzml, write_netcdf])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_format_is_told_by_content(tmp_path, write, pack):
    path = tmp_path / "misnamed.txt"
    write(path, RUN)
    path.write_bytes(pack(path.read_bytes()))
    assert listed(read_scans(path)) == EXPECTED


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace('"', "'").encode(),
        lambda text: text.replace("utf-8", "utf-16").encode("utf-16"),
        lambda text: re.sub(r"<(/?)(?=\w)", r"<\1m:", text).replace("xmlns=", "xmlns:m=").encode(),
        lambda text: text.replace("<scanList", '<!-- </spectrum> <spectrum index="9"> --><scanList').encode(),
        lambda text: re.sub(r"(<binary>....)", "\\1\r\n  ", text).encode(),
        lambda text: text.replace('defaultArrayLength="2"', 'defaultArrayLength="1"').encode(),
        lambda text: text.replace('name="scan start time"', 'name="scan time"').encode(),
    ],
    ids=[
        "single quotes",
        "UTF-16",
        "prefixes",
        "comments",
        "wrapped base64",
        "wrong length",
        "old term name",
    ],
)
def test_other_spellings_of_mzml(mzml_path, rewrite):
    mzml_path.write_bytes(rewrite(mzml_path.read_text()))
    assert listed(read_scans(mzml_path)) == EXPECTED


def test_spectra_that_straddle_chunks(mzml_path, monkeypatch):
    monkeypatch.setattr(mzml, "_CHUNK_BYTES", 37)
    assert listed(read_scans(mzml_path)) == EXPECTED


def test_mzxml(tmp_path):
    peaks = base64.b64encode(np.array([100.25, 1, 200.5, 2], ">f4").tobytes()).decode()
    scan = '<scan num="{}" msLevel="{}" polarity="-" peaksCount="2" retentionTime="PT90S"><peaks precision="32" byteOrder="network" pairOrder="m/z-int">{}</peaks></scan>'  # noqa: E501
    path = tmp_path / "run.mzXML"
    path.write_text(f"<mzXML><msRun>{scan.format(1, 1, peaks)}{scan.format(2, 2, peaks)}</msRun></mzXML>")
    assert listed(read_scans(path)) == [(1.5, "negative", [100.25, 200.5], [1, 2])]


@pytest.mark.parametrize("write", [write_mzml, write_netcdf])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_truncated_file_is_refused(tmp_path, write, pack):
    path = tmp_path / "run"
    write(path, RUN)
    path.write_bytes(pack(path.read_bytes())[:-30])
    with pytest.raises(FileError, match=r"run: .*(cut short|not an MS run)"):
        list(read_scans(path))


def test_scanner_agrees_with_pyteomics(real_data):
    for name in ("ce-ms/CEMS_10ppm.mzML", "mzml/mzML_with_UV.mzML", "mzml/gc_orbi_profile_21scans.mzML"):
        assert listed(read_scans(real_data / name)) == listed(read_parsed_scans(real_data / name))


def test_real_files_agree_with_their_manifest(real_data):
    with (real_data / "manifest.csv").open(encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if re.search(r"\.(cdf|mzx?ml)", row["path"].lower())]
    assert len(rows) > 50
    for row in rows:
        path = real_data / row["path"]
        if "not-ms" in row["path"] or row["ms1_scans"] == "0" or "numpress" in row["what_it_exercises"]:
            with pytest.raises(FileError, match=r"not an MS run|numpress"):
                summarize(path)
            continue
        for name, value in asdict(summarize(path)).items():
            if row[name]:
                expected = row[name] if name == "polarity" else pytest.approx(float(row[name]), rel=1e-6, abs=1e-5)
                assert value == expected, (row["path"], name)
