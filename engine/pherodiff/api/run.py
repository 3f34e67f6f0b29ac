"""One raw file, for the public API."""

import shutil
import tempfile
import weakref
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from pherodiff.api.traces import Traces
from pherodiff.arrays import Floats
from pherodiff.chemistry.tolerances import PPM
from pherodiff.errors import PherodiffError
from pherodiff.pipeline.stages.importing import import_run
from pherodiff.project.schema import AUTO, parse_table
from pherodiff.project.settings import Import
from pherodiff.results.records import STORE, Imported
from pherodiff.store.entries import RECORD
from pherodiff.store.records import load_record
from pherodiff.store.run_store import RunStore
from pherodiff.traces.bins import ScanSelection, even_bins
from pherodiff.traces.channels import Channels
from pherodiff.traces.extract import Extraction, extract_traces

_MAX_CELLS = 1 << 30


@dataclass(frozen=True)
class FragmentScan:
    """An MS/MS scan, with its points as the file holds them. What the file does not state is 0."""

    time_min: float
    precursor_mz: float
    charge: int
    energy: float
    mz: Floats
    intensity: Floats


class Run:
    """A run's MS1 scans, in time order. Its points wait in a temporary file, not in memory. See `read_run`."""

    def __init__(self, path: Path, settings: Import) -> None:
        self.path = path
        self._folder = Path(tempfile.mkdtemp(prefix="pherodiff-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        import_run(path, settings, self._folder)
        self._store = RunStore(self._folder / STORE)
        self.times_min: Floats = self._store.times_min
        self.total_intensities: Floats = self._store.total_intensities

    @cached_property
    def _is_profile(self) -> bool:
        return load_record(self._folder / RECORD, Imported).survey.profile

    def fragment_scans(self) -> list[FragmentScan]:
        """The run's MS/MS scans, in the file's order."""
        return [
            FragmentScan(scan.time_min, *scan.precursor[:3], scan.mz, scan.intensity)
            for scan in self._store.fragments
            if scan.precursor
        ]

    def trace(self, mz: float, *, tolerance_ppm: float = 20.0, tolerance_da: float | None = None) -> Floats:
        """Each scan's summed intensity near an m/z, in counts. Profile data is centroided first.

        Args:
            mz: The middle of the window.
            tolerance_ppm: Its reach to either side.
            tolerance_da: The same in Da. If given, it is used instead.

        Returns:
            One value for each of `times_min`.
        """
        reach = mz * tolerance_ppm * PPM if tolerance_da is None else tolerance_da
        if not reach > 0:
            raise PherodiffError("the m/z and its tolerance must be positive")
        channel = Channels(np.array([mz - reach]), np.array([mz + reach]), np.array([mz]), False, 0.0)
        extraction = Extraction(self._store, ScanSelection(0, len(self.times_min)), self._is_profile)
        return np.asarray(extraction.read(channel).dense(len(self.times_min))[0])

    def binned(
        self,
        width: float = 1.0,
        *,
        offset: float = 0.0,
        mz_range: tuple[float, float] | None = None,
        average: bool = False,
    ) -> Traces:
        """The run as a matrix of even m/z bins by scans, in counts.

        Args:
            width: Of a bin, in Da.
            offset: How far the bins' centres lie above the multiples of `width`, in Da.
            mz_range: The lowest and highest m/z. By default, the run's own.
            average: Whether a bin's points are averaged. Otherwise they are summed.
        """
        low, high = mz_range if mz_range is not None and len(mz_range) else self._store.mz_limits() or (1.0, 1.0)
        if not (width > 0 and low <= high):
            raise PherodiffError("the width must be positive, and mz_range must ascend")
        channels, scans = even_bins(low, high, width, offset), len(self.times_min)
        if len(channels) * scans > _MAX_CELLS:
            raise PherodiffError(f"{len(channels):,} bins by {scans:,} scans is too large: give an mz_range")
        parts = extract_traces(Extraction(self._store, ScanSelection(0, scans), averaged=average), channels)
        return Traces(channels.mz, self.times_min, np.concatenate([part.dense(scans) for part in parts]))


def read_run(path: str | PathLike[str], *, polarity: str | None = None, function: str | None = None) -> Run:
    """Read a raw file, in any format that pherodiff knows.

    Args:
        path: A file, or a vendor's folder.
        polarity: "positive" or "negative", for a file that holds both.
        function: The acquisition function, as `pherodiff inspect` names it, for a file that holds several.

    Raises:
        PherodiffError: If the file cannot be read. The message names it, and the cause.
    """
    return Run(Path(path), parse_table(Import, {"polarity": polarity or AUTO, "function": function or AUTO}))
