"""The SHA-256 that is taken while a file is read."""

import gzip
import hashlib

import pytest

from pherodiff.formats.checksum import Checksum, open_checksummed
from pherodiff.store.sources import scans_and_sha256
from raw_samples import SAMPLES


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", ["mzml", "mzxml", "andi", "unusual_mzml"])
def test_it_is_that_of_the_file(tmp_path, name, pack):
    path, source = SAMPLES[name](tmp_path), {}
    path.write_bytes(pack(path.read_bytes()))
    assert list(scans_and_sha256(path, source))
    assert source["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_a_reader_may_jump_about(tmp_path):
    (path := tmp_path / "run").write_bytes(data := bytes(range(251)) * 4000)
    with (checksum := Checksum([path])).watching(), open_checksummed(path) as stream:
        for position, size in ((0, 50_000), (700_000, 10), (20_000, 100_000), (0, 5)):
            stream.seek(position)
            stream.read(size)
    assert checksum.finish() == hashlib.sha256(data).hexdigest()
