import base64
import gzip
import re
import shlex
import struct

import numpy as np
import pytest

from pherodiff.errors import FileError
from pherodiff.formats import numpress, text_stream
from pherodiff.formats.registry import read_scans
from pherodiff.formats.scans import FormatError, Scan
from pherodiff.formats.selection import one_stream
from pherodiff.project.discovery import find_raw_files
from pherodiff.simulate.instrument import SimulatedRun
from pherodiff.simulate.writers import write_mzml, write_netcdf
from raw_samples import SAMPLES, write_chromatograms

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
        lambda text: re.sub(r"<binary>([^<]*)", r"<binary><![CDATA[\1]]>", text).encode(),
        lambda text: text.replace('name="scan start time"', 'name="scan time"').encode(),
    ],
    ids=[
        "single quotes",
        "UTF-16",
        "prefixes",
        "comments",
        "wrapped base64",
        "CDATA",
        "old term name",
    ],
)
def test_other_spellings_of_mzml(mzml_path, rewrite):
    mzml_path.write_bytes(rewrite(mzml_path.read_text()))
    assert listed(read_scans(mzml_path)) == EXPECTED


def test_spectra_that_straddle_chunks(mzml_path, monkeypatch):
    monkeypatch.setattr(text_stream, "CHUNK_BYTES", 37)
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


@pytest.mark.parametrize(
    "encode", [lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"), lambda text: text.encode("utf-16")]
)
@pytest.mark.parametrize("name", ["agilent_csv", "masslynx_text"])
def test_text_exports_as_windows_saves_them(tmp_path, name, encode):
    expected = listed(read_scans(path := SAMPLES[name](tmp_path)))
    path.write_bytes(encode(path.read_text()))
    assert listed(read_scans(path)) == expected


def test_an_agilent_export_with_semicolons_and_decimal_commas(tmp_path):
    expected = listed(read_scans(path := SAMPLES["agilent_csv"](tmp_path)))
    path.write_text(path.read_text().replace(",", ";").replace(".", ","))
    assert listed(read_scans(path)) == expected


def test_transitions_of_one_precursor_stay_apart_on_one_clock(tmp_path):
    write_chromatograms(tmp_path / "srm", [(132.1, 90.0, [1, 2, 3], [10, 20, 30]), (132.1, 86.1, [1.5, 2.5], [2, 4])])
    scans = list(read_scans(tmp_path / "srm"))
    assert scans[0].transitions == ((132.1, "132.1 > 86.1"), (132.101, "132.1 > 90.0"))
    assert [(scan.time_min, scan.intensity.tolist()) for scan in scans] == [(1, [10]), (2, [3, 20]), (3, [30])]


def test_numpress_by_hand():
    # 23 is 6 leading zeros then 7, 1; -1 is 7 leading Fs then F; 0 is 8 leading zeros.
    assert numpress.decode_positive_integers(bytes.fromhex("6718")).tolist() == [23, 0]
    starts = struct.pack(">d", 10) + struct.pack("<II", 100, 110)
    assert numpress.decode_linear(starts + bytes.fromhex("8ff0")).tolist() == [10, 11, 12, 12.9]
    assert numpress.decode_short_logs(struct.pack(">d", 100) + struct.pack("<H", 200)) == pytest.approx(np.e**2 - 1)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.wiff", b"\xd0\xcf\x11\xe0"),
        ("a b", b"\x01\xa1" + "Finnigan".encode("utf-16-le") + bytes(2000)),
        ("a.D/analysis.tdf", b"x"),
    ],
)
def test_other_vendors_get_the_msconvert_command(tmp_path, name, data):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(data)
    path = tmp_path / name.partition("/")[0]
    assert find_raw_files(tmp_path) == [path]
    with pytest.raises(FileError, match=re.escape(f"msconvert {shlex.quote(str(path))} --mzML")):
        list(read_scans(path))


def test_polarities_and_simultaneous_functions_are_never_added_up():
    def scans(*kinds):
        return [Scan(time, polarity, [], [], function) for time, (polarity, function) in enumerate(kinds)]

    switching, mixed = scans(*[("positive", "1"), ("negative", "2")] * 2), scans(*[("", "1"), ("", "2")] * 2)
    for given, message in ((switching, r"import\.polarity"), (mixed, r'import\.function to one, such as "1" or "2"')):
        with pytest.raises(FormatError, match=message):
            list(one_stream(given, None, None))
    assert list(one_stream(switching, "negative", None)) == switching[1::2]
    assert list(one_stream(mixed, None, "1")) == mixed[0::2]
    segments = scans(("", "1"), ("", "1"), ("", "2"), ("", "2"))
    assert list(one_stream(segments, None, None)) == segments
    with pytest.raises(FormatError, match="it holds function '1', function '2'"):
        list(one_stream(mixed, None, "3"))


@pytest.mark.parametrize(
    ("old", "new", "last"),
    [
        ('name="ms level" value="1"', 'name="ms level" value="2"', EXPECTED[1]),
        ("MS:1000130", "MS:1000129", (2.0, "negative", [150.125], [4])),
        ('"UO:0000010" unitName="second"', '"UO:0000031" unitName="minute"', (120.0, "positive", [150.125], [4])),
    ],
)
def test_a_spectrum_that_is_worded_otherwise_than_the_first(mzml_path, old, new, last):
    mzml_path.write_text(new.join(mzml_path.read_text().rsplit(old, 1)))
    assert listed(read_scans(mzml_path))[-1] == last


def test_mzml_with_truncated_mantissas_is_plain_zlib(mzml_path):
    mzml_path.write_text(mzml_path.read_text().replace("MS:1000574", "MS:1003088"))
    assert listed(read_scans(mzml_path)) == EXPECTED


@pytest.mark.parametrize("term", ['accession="MS:1003089"', 'accession="MS:9999999" name="future compression"'])
def test_a_further_coding_of_an_array_is_not_passed_over(mzml_path, term):
    mzml_path.write_text(mzml_path.read_text().replace("<binary>", f"<cvParam {term}/><binary>"))
    with pytest.raises(FileError, match="compression is not supported"):
        list(read_scans(mzml_path))
