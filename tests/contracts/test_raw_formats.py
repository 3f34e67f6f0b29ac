"""What every member of RAW_FORMATS must do. tests/formats/test_damage.py then damages the same samples."""

import shutil

import pytest

import pherodiff
from pherodiff.formats.detect import detect_format, is_raw, source_files
from pherodiff.formats.kinds import RAW_FORMATS
from pherodiff.store.sources import source_scans
from raw_samples import INTENSITIES, MZ, REFUSED_SAMPLES, SAMPLES, TIMES_MIN


def ids(each):
    return each.name


# No Thermo file can be laid out by hand: tests/formats/test_thermo.py has real ones.
READABLE = pytest.mark.parametrize(
    "kind", [each for each in RAW_FORMATS if not each.refusal and each.name != "thermo"], ids=ids
)


@READABLE
def test_its_sample_is_known_by_its_content_and_by_no_earlier_format(kind, tmp_path):
    path = SAMPLES[kind.name](tmp_path)
    misnamed = path.rename(path.with_name("試料 1.d" if path.is_dir() else "試料 1.other"))
    assert (detect_format(misnamed), is_raw(misnamed)) == (kind, True)


@pytest.mark.parametrize("name", [name for name in SAMPLES if name != "chromatograms"])
def test_each_of_its_codings_gives_minutes_mz_and_counts(name, tmp_path):
    scans = list(source_scans(SAMPLES[name](tmp_path)))
    assert [scan.time_min for scan in scans] == pytest.approx(TIMES_MIN)
    for scan, intensity in zip(scans, INTENSITIES, strict=True):
        assert (scan.mz.tolist(), scan.intensity.tolist()) == (pytest.approx(MZ, abs=1e-4), intensity)


@READABLE
def test_it_reads_only_the_files_that_the_cache_watches_and_changes_none(kind, tmp_path):
    (folder := tmp_path / "first").mkdir()
    path = SAMPLES[kind.name](folder)
    before = {file: file.read_bytes() for file in source_files(path)}
    for file in before:
        (copy := tmp_path / "second" / file.relative_to(folder)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, copy)
    for each in (path, tmp_path / "second" / path.name):
        assert [scan.intensity.tolist() for scan in source_scans(each)] == INTENSITIES
    assert {file: file.read_bytes() for file in source_files(path)} == before


@pytest.mark.parametrize("kind", [each for each in RAW_FORMATS if each.refusal], ids=ids)
def test_a_refusal_names_the_file_and_the_cause(kind, tmp_path):
    (path := tmp_path / "refused.bin").write_bytes(REFUSED_SAMPLES[kind.name])
    with pytest.raises(pherodiff.PherodiffError) as raised:
        pherodiff.read_run(path)
    assert ("refused.bin" in str(raised.value), kind.refusal in str(raised.value)) == (True, True)
    assert is_raw(path) == kind.is_run
