"""ANDI-MS NetCDF."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.formats.binary import check_array_size, mapped
from pherodiff.formats.scans import POINTS_PER_BLOCK, FormatError, Scan
from pherodiff.netcdf_lock import NETCDF_LOCK

_REQUIRED = ("mass_values", "intensity_values", "scan_index", "scan_acquisition_time")


def read_scans(path: Path) -> Iterator[Scan]:
    """The MS1 scans of an ANDI-MS NetCDF file. Raises FormatError for one that is damaged."""
    try:
        with _dataset(path) as dataset:
            with NETCDF_LOCK:
                times_min, starts, ends = _scan_table(dataset)
                stated = str(getattr(dataset, "test_ionization_polarity", "")).lower()
            polarity = next((sign for sign in ("positive", "negative") if sign in stated), "")
            loaded = range(0)
            mz = intensity = np.empty(0)
            for time_min, start, end in zip(times_min.tolist(), starts.tolist(), ends.tolist(), strict=True):
                if start < loaded.start or end > loaded.stop:
                    loaded = range(start, max(end, start + POINTS_PER_BLOCK))
                    with NETCDF_LOCK:
                        mz = _values(dataset["mass_values"], loaded)
                        intensity = _values(dataset["intensity_values"], loaded)
                points = slice(start - loaded.start, end - loaded.start)
                yield Scan(time_min, polarity, mz[points], intensity[points])
    except (RuntimeError, IndexError, ValueError, TypeError, AttributeError) as error:
        raise FormatError(f"the NetCDF file is damaged or cut short ({error})") from error


@contextmanager
def _dataset(path: Path) -> Iterator[Any]:
    """Opened from memory: by name, the library reads a truncated file as zeros and follows URLs."""
    memory: Any = mapped(path)
    with NETCDF_LOCK:
        try:
            dataset = netCDF4.Dataset("run", memory=memory)
        except OSError as error:
            raise FormatError("the NetCDF file is damaged or cut short") from error
        dataset.set_auto_maskandscale(False)
    try:
        yield dataset
    finally:
        with NETCDF_LOCK:
            dataset.close()


def _scan_table(dataset: Any) -> tuple[Floats, Ints, Ints]:
    """Each scan's time, and where its points start and end."""
    if missing := [name for name in _REQUIRED if name not in dataset.variables]:
        raise FormatError(f"not an MS run: this NetCDF file holds no mass spectra (no {missing[0]})")
    if "library" in str(getattr(dataset, "experiment_type", "")).lower():
        raise FormatError("not an MS run: this NetCDF file is a library of spectra")
    check_array_size(8 * dataset["scan_index"].size)
    starts = dataset["scan_index"][:].astype(np.int64)
    lengths = np.diff(starts, append=len(dataset["mass_values"]))
    if "point_count" in dataset.variables:
        # Some writers overstate point_count; others put flag entries between the scans.
        lengths = np.minimum(lengths, dataset["point_count"][:])
    if (lengths < 0).any() or (starts < 0).any():
        raise FormatError("the NetCDF file's scan_index is out of order")
    check_array_size(8 * int(lengths.max(initial=0)))
    times_s = _values(dataset["scan_acquisition_time"], range(len(starts)))
    return times_s / 60, starts, starts + lengths


def _values(variable: Any, span: range) -> Any:
    values = variable[span.start : span.stop].astype(np.float64)
    return values * float(getattr(variable, "scale_factor", 1) or 1) + float(getattr(variable, "add_offset", 0))
