"""Thermo .raw: real files against msconvert's conversion, and the guards against opentfraw's known faults."""

import sys

import numpy as np
import opentfraw
import pytest

from pherodiff.errors import FileError
from pherodiff.formats.registry import read_scans
from pherodiff.formats.scans import ScanBlock
from pherodiff.traces.centroid import centroid, is_profile


@pytest.fixture
def thermo(real_data):
    return real_data / "thermo"


def test_it_agrees_with_msconvert(thermo):
    own, converted = (list(read_scans(thermo / name, with_fragments=True)) for name in ("small.RAW", "small.mzML.gz"))
    assert len(own) == 48
    for first, second in zip(own, converted, strict=True):
        assert (first.time_min, first.polarity) == (pytest.approx(second.time_min), second.polarity)
        assert (first.function, first.windows) == (second.function, second.windows)
        assert (first.precursor or [0])[0] == pytest.approx((second.precursor or [0])[0])
        assert first.intensity.sum() == pytest.approx(second.intensity.sum(), rel=1e-3)
        tallest = first.mz[first.intensity.argmax()], second.mz[second.intensity.argmax()]
        assert tallest[0] == pytest.approx(tallest[1], rel=1e-7)


def test_an_orbitraps_profiles_give_the_instruments_own_masses(thermo):
    block = ScanBlock.of([next(read_scans(thermo / "small2.RAW"))])
    mz, intensity = opentfraw.RawFile(str(thermo / "small2.RAW")).peaks(1)
    found = centroid(block).mz
    assert is_profile(block)
    assert max(np.abs(found / each - 1).min() for each in mz[np.argsort(intensity)[-20:]]) < 2e-6


@pytest.mark.parametrize("name", ["small.RAW", "small2.RAW"])
@pytest.mark.parametrize("lost", [1, 500, 5000, 50_000, 1_400_000, 1_504_000])
def test_cut_copies_are_refused(thermo, tmp_path, name, lost):
    (tmp_path / name).write_bytes((thermo / name).read_bytes()[:-lost])
    with pytest.raises(FileError, match="cut short"):
        next(read_scans(tmp_path / name))


def misreading(monkeypatch, model=None, profile=lambda mz: mz, **changes):
    """Has opentfraw answer wrongly, as its makers say that it can."""
    real = opentfraw.RawFile

    class Misread:
        def __init__(self, path):
            self._raw = real(path)
            self.instrument_model = model or self._raw.instrument_model

        def __getattr__(self, name):
            return getattr(self._raw, name)

        def profile(self, number):
            mz, intensity = self._raw.profile(number)
            return profile(mz), intensity

        def scan_table(self):
            table = self._raw.scan_table()
            return table | {key: [change(each) for each in table[key]] for key, change in changes.items()}

    monkeypatch.setattr(opentfraw, "RawFile", Misread)


@pytest.mark.parametrize(
    "fault",
    [
        {"model": "Orbitrap Fusion Lumos"},
        {"model": "TSQ Altis"},
        {"ms_level": lambda level: 1},
        {"polarity": lambda sign: ""},
        {"scan_mode": lambda mode: "centroid"},
        {"profile": lambda mz: mz * np.nan},
        {"profile": lambda mz: mz * 1.0002},
    ],
)
@pytest.mark.parametrize("name", ["small.RAW", "small2.RAW"])
def test_a_doubtful_answer_gets_the_msconvert_line(thermo, monkeypatch, name, fault):
    misreading(monkeypatch, **fault)
    with pytest.raises(FileError, match=f"msconvert .*{name} --mzML"):
        list(read_scans(thermo / name))


def test_without_the_extra_the_message_names_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "opentfraw", None)
    (tmp_path / "a.raw").write_bytes(b"\x01\xa1" + "Finnigan".encode("utf-16-le"))
    with pytest.raises(FileError, match=r"\[thermo\].*msconvert"):
        list(read_scans(tmp_path / "a.raw"))
