"""The MS/MS scans of a run store: a frame for each, and a frame with the table of them all."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

import numpy as np
import zstandard

from pherodiff.formats.binary import MAX_ARRAY_BYTES
from pherodiff.formats.scans import Precursor, Scan
from pherodiff.store.entries import damaged

_ROW = np.dtype(
    [(name, "<f8") for name in ("time_min", "precursor_mz", "energy", "isolation_da", "total")]
    + [(name, "<i8") for name in ("charge", "sign", "position", "size")]
)
SIGNS = {"positive": 1, "negative": -1, "": 0}
_POLARITIES = {sign: polarity for polarity, sign in SIGNS.items()}


def inflate(frame: bytes) -> bytes:
    """Raises ValueError or ZstdError for a frame that is damaged."""
    if not 0 <= zstandard.frame_content_size(frame) <= MAX_ARRAY_BYTES:
        raise ValueError("too large")
    return zstandard.decompress(frame)


class FragmentWriter:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._compressor = stream, zstandard.ZstdCompressor(1, write_checksum=True)
        self._rows: list[tuple[float, ...]] = []
        self.invalid_points = 0

    def add(self, scan: Scan, precursor: Precursor) -> None:
        points = np.array([scan.mz, scan.intensity], "<f4")
        is_valid = np.isfinite(points).all(axis=0) & (points[0] > 0)
        self.invalid_points += int((~is_valid).sum())
        points = points[:, is_valid]
        total, place = float(points[1].sum(dtype=np.float64)), self._write(points.tobytes())
        about = scan.time_min, precursor.mz, precursor.energy, precursor.isolation_da, total
        self._rows.append((*about, precursor.charge, SIGNS[scan.polarity], *place))

    def finish(self) -> tuple[int, int] | None:
        """The position and size of the table; None if there was no scan."""
        return self._write(np.array(self._rows, _ROW).tobytes()) if self._rows else None

    def _write(self, data: bytes) -> tuple[int, int]:
        return self._stream.tell(), self._stream.write(self._compressor.compress(data))


class Fragments:
    """In the raw file's order. Nothing is read until it is asked for."""

    def __init__(self, path: Path, place: tuple[int, int] | None) -> None:
        self._path, self._place = path, place

    @cached_property
    def table(self) -> np.ndarray:
        """A row for each scan, with the fields of `_ROW`."""
        return self._read(*self._place, _ROW) if self._place else np.empty(0, _ROW)

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Iterator[Scan]:
        return map(self.scan, range(len(self)))

    def scan(self, index: int) -> Scan:
        time_min, precursor_mz, energy, isolation_da, _, charge, sign, position, size = self.table[index].item()
        mz, intensity = self._read(position, size, np.dtype("<f8")).view("<f4").reshape(2, -1)
        precursor = Precursor(precursor_mz, charge, energy, isolation_da)
        return Scan(time_min, _POLARITIES.get(sign, ""), mz, intensity, precursor=precursor)

    def _read(self, position: int, size: int, unit: np.dtype) -> np.ndarray:
        try:
            with self._path.open("rb") as stream:
                stream.seek(position)
                return np.frombuffer(inflate(stream.read(min(size, MAX_ARRAY_BYTES))), unit)
        except (OSError, ValueError, OverflowError, zstandard.ZstdError) as error:
            raise damaged(self._path, "the run store's MS/MS scans are damaged", error) from error
