"""Damaged and oversized input gives a result or the program's own error, never a crash or a hang."""

import base64
import gzip
import random
import subprocess
import sys
import zipfile
import zlib
from contextlib import suppress

import pytest

from pherodiff.errors import FileError, PherodiffError
from pherodiff.project.project import load_project
from pherodiff.project.sample_sheet import read_sample_sheet
from pherodiff.store.sources import convert
from pherodiff.store.summary import summarize
from pherodiff.tables.library import read_library
from pherodiff.tables.writing import write_table
from raw_samples import SAMPLES

ROUNDS = 150
MEMORY_CAP_BYTES = 2 << 30


def damaged(data, rng):
    start = rng.randrange(len(data))
    end = min(start + rng.choice([1, 1, 2, 4, 8, 60]), len(data))
    middles = (rng.randbytes(end - start), bytes(end - start), b"\xff" * (end - start), b"", data[start:end] * 3)
    return data[:start] if rng.random() < 0.15 else data[:start] + rng.choice(middles) + data[end:]


def outcomes(path, read):
    rng, files = random.Random(1), sorted(each for each in path.rglob("*") if each.is_file()) or [path]
    for _ in range(ROUNDS):
        original = (file := rng.choice(files)).read_bytes()
        file.write_bytes(damaged(original, rng))
        result = None
        with suppress(PherodiffError):
            result = read(path)
        yield result
        file.write_bytes(original)


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_raw_files(tmp_path, name):
    def read(path):
        convert(path, tmp_path / "out")
        return summarize(tmp_path / "out")

    path = SAMPLES[name](tmp_path)
    whole, results = read(path), list(outcomes(path, read))
    assert None in results
    if name == "store":  # it has checksums, so damage can never change what it says
        assert all(result in (None, whole) for result in results)


def test_damaged_gzip_never_changes_the_result(tmp_path):
    path = SAMPLES["mzml"](tmp_path)
    whole = summarize(path)
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert all(result in (None, whole) for result in outcomes(path, summarize))


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_damaged_typed_files(tmp_path, suffix):
    SAMPLES["mzml"](tmp_path)
    write_table(tmp_path / f"s.{suffix}", ["file", "group", "factor", "order"], [["run.mzML", "対照", 1.5, 1]])
    write_table(tmp_path / f"l.{suffix}", ["mz", "time", "name"], [[147.1128, 6.9, "Lys"]])
    assert None in list(outcomes(tmp_path / f"s.{suffix}", lambda path: read_sample_sheet(path, tmp_path)))
    assert None in list(outcomes(tmp_path / f"l.{suffix}", read_library))


def test_damaged_project_files(study):
    assert None in list(outcomes(study.path, load_project))


@pytest.mark.parametrize("name", [name for name in SAMPLES if name != "masslynx_text"])  # that has no end to miss
def test_a_file_that_is_cut_short_is_refused(tmp_path, name):
    path = SAMPLES[name](tmp_path)
    file = next((each for each in path.rglob("*") if each.name.endswith(("k.bin", "e.bin", ".DAT", ".MS"))), path)
    file.write_bytes(file.read_bytes()[: -50 if name in ("andi", "chemstation") else file.stat().st_size // 2])
    with pytest.raises(FileError, match=r"cut short|not an MS run"):
        summarize(path)


def _zeros_inflating_to(size):
    packer = zlib.compressobj(1)
    megabyte = [packer.compress(bytes(1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2)]
    return base64.b64encode(megabyte[0] + megabyte[1] * (size >> 20)).decode()


def oversized_array(folder, name):
    path, (before, after) = SAMPLES[name](folder), {"mzml": ("<binary>", "</"), "mzxml": ('"zlib">', "</")}[name]
    first, _, rest = path.read_text().partition(before)
    path.write_text(first + before + _zeros_inflating_to(3 << 30) + rest[rest.index(after) :])
    return ["inspect", path]


def endless_text(folder):
    (folder / "a.gz").write_bytes(gzip.compress(b"<mzML>") + gzip.compress(b" " * (1 << 24), 1) * 200)
    return ["inspect", folder / "a.gz"]


def written(folder, text, command="inspect"):
    (folder / "a").write_text(text)
    return ["init", folder / "new", "--samples", folder / "a"] if command == "init" else [command, folder / "a"]


def oversized_workbook(folder):
    with zipfile.ZipFile(folder / "a", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(300 << 20))
    return ["init", folder / "new", "--samples", folder / "a"]


OVERSIZED = {
    "mzML array": (lambda folder: oversized_array(folder, "mzml"), "limit of 256 MiB"),
    "mzXML array": (lambda folder: oversized_array(folder, "mzxml"), "limit of 256 MiB"),
    "gzip": (endless_text, "limit of 256 MiB"),
    "nesting": (lambda folder: written(folder, "<mzXML>" + "<scan>" * 100_000), "nested deeper"),
    "entities": (lambda folder: written(folder, '<!DOCTYPE a [<!ENTITY a SYSTEM "b">]><mzML>&a;</mzML>'), "entities"),
    "bins": (lambda folder: written(folder, "[channels]\nbin_width = 1e-9", "run"), "bin_width must be from 0.001"),
    "TOML nesting": (lambda folder: written(folder, "a = " + "[" * 100_000, "run"), "not valid TOML"),
    "rows": (lambda folder: written(folder, "file,group\n" + "a,b\n" * 1_000_000, "init"), "200,000 rows"),
    "workbook": (oversized_workbook, "limit of 256 MiB"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the memory cap")
@pytest.mark.parametrize(("make", "message"), OVERSIZED.values(), ids=OVERSIZED)
def test_limits_hold_under_a_memory_cap(tmp_path, make, message):
    code = f"import resource; resource.setrlimit(resource.RLIMIT_AS, ({MEMORY_CAP_BYTES},) * 2)"
    command = [sys.executable, "-c", f"{code}; from pherodiff_tui.cli import main; main()", *make(tmp_path)]
    finished = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (finished.returncode, message in finished.stderr) == (1, True), finished.stderr
