"""Matrices of channels by aligned times: a score, a group's mean or a run. Whole ones are cached on disk."""

import hashlib
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.compare.markers import Markers
from pherodiff.compare.points import Group, standing_out
from pherodiff.compare.reduce import extremes_in_cells, tagged
from pherodiff.files import replacing, writable_or_temporary
from pherodiff.jobs.workers import Task, Workers
from pherodiff.results.analysis import Analysis
from pherodiff.results.scoring import Scorer
from pherodiff.store.entries import KEY_DIGITS

COARSE_SCANS = 8
"""A second, smaller matrix holds the extreme of this many scans, for views of the whole run."""
_SMALLEST_Q = 1e-300


@dataclass(frozen=True)
class MeanMap:
    """The mean of some runs' cleaned, aligned and normalised traces."""

    analysis: Analysis
    runs: tuple[int, ...]

    @property
    def folder(self) -> Path:
        return (
            self.analysis.plan.comparisons / f"mean-{hashlib.sha256(repr(self.runs).encode()).hexdigest()[:KEY_DIGITS]}"
        )

    def block(self, channels: range) -> Floats:
        return self.analysis.group(list(self.runs), channels).mean


@dataclass(frozen=True, eq=False)
class ScoreMap(Scorer):
    @property
    def folder(self) -> Path:
        return self.analysis.plan.compared(self.comparison)


@dataclass(frozen=True, eq=False)
class HueMap(Scorer):
    """The score, tagged at each point with the group that stands out there."""

    @property
    def folder(self) -> Path:
        return self.analysis.plan.compared(self.comparison) / "hues"

    def block(self, channels: range, groups: list[Group] | None = None) -> Floats:
        groups = self.groups(channels)
        return tagged(np.abs(super().block(channels, groups)), standing_out(groups))


@dataclass(frozen=True, eq=False)
class MarkerMap(Scorer):
    """−log₁₀ q on the peak of each marker, tagged with its group."""

    groups_shown: tuple[str, ...]
    markers: Markers
    """Of this mode's features. Their q-values depend on the other modes, too."""

    @property
    def folder(self) -> Path:
        shown = "-".join(str(self.analysis.project.groups.index(group)) for group in self.groups_shown)
        return (
            self.analysis.plan.markers(self.comparison) / f"map-{shown}-{zlib.crc32(self.markers.q_value.tobytes()):x}"
        )

    @cached_property
    def _tagged(self) -> Floats:
        markers, groups = self.markers, self.analysis.project.groups
        values = np.zeros(len(markers.group), np.float32)
        for tag, group in enumerate(self.groups_shown):
            own = markers.group == groups.index(group)
            values[own] = tagged(-np.log10(np.maximum(markers.q_value[own], _SMALLEST_Q)), np.array(tag))
        return values[self.analysis.quantified.families.parent]

    def block(self, channels: range, groups: list[Group] | None = None) -> Floats:
        return self.paint(self._tagged, channels, whole_regions=False)


MapSource = MeanMap | ScoreMap | HueMap | MarkerMap


@dataclass(frozen=True)
class WholeMap:
    fine: Floats
    coarse: Floats


def whole_map(source: MapSource, workers: Workers) -> WholeMap:
    """Mapped from disk, so that memory holds only the part in view."""
    for folder in (source.folder, writable_or_temporary(source.folder)):
        paths = folder / "fine.npy", folder / "coarse.npy"
        with suppress(OSError, ValueError, EOFError):
            return _mapped(*paths)
    _write(source, workers, *paths)
    return _mapped(*paths)


def _mapped(*paths: Path) -> WholeMap:
    return WholeMap(*(np.asarray(np.load(path, mmap_mode="r")) for path in paths))


def _write(source: MapSource, workers: Workers, fine_path: Path, coarse_path: Path) -> None:
    analysis = source.analysis
    channels, scans = len(analysis.traced.channels), len(analysis.aligned.axis_min)
    edges = np.append(np.arange(0, scans, COARSE_SCANS), scans)
    blocks = analysis.blocks(len(source.runs))
    with replacing(fine_path) as fine, replacing(coarse_path) as coarse:
        # Written rather than mapped: on a full disk, a mapped file kills the process.
        with fine.open("wb") as stream:
            header = {"descr": "<f4", "fortran_order": False, "shape": (channels, scans)}
            np.lib.format.write_array_header_1_0(stream, header)
            start = stream.tell()

        def write_block(block: range) -> Floats:
            matrix = np.ascontiguousarray(source.block(block), "<f4")
            with fine.open("r+b") as stream:
                stream.seek(start + matrix.itemsize * scans * block.start)
                stream.write(matrix.tobytes())
            return extremes_in_cells(matrix, np.arange(len(block) + 1), edges)

        parts = workers.run("compare", "Computing the map", [Task(partial(write_block, block)) for block in blocks])
        with coarse.open("wb") as stream:
            np.save(stream, np.concatenate(parts))
