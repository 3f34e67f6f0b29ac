"""How far a run's m/z read from the study's: a term in time, one along m/z, and one in intensity, added up.

Each term is made of medians, so it follows a step, and no single ion can bend it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pherodiff.arrays import (
    Bools,
    Floats,
    Ints,
    medians_by,
    pairs_within,
    rank_within,
    running_median,
    stretches_of,
    where,
)
from pherodiff.chemistry.tolerances import PPM
from pherodiff.formats.scans import ScanBlock
from pherodiff.kernels import kernel
from pherodiff.traces.mass_marks import SCANS_PER_SLOT, MassMarks

_MAX_OFFSET_PPM, _MAX_DRIFT_PPM = 100.0, 60.0
_SAME_ION_PPM = 6.0
"""Corrected marks with no wider gap between them are one ion's."""
_STRAY_SHARE = 0.2
"""Of a neighbouring ion's marks. Fewer may be its own, from the moment of a step."""
_LASTING_SHARE = 0.5
_FEWEST_IONS = 3
"""For a median to outvote one that is blended or mistaken."""
_VOTES_EACH_SIDE = 7
_STEP_PPM, _STEP_TRACK_SCANS = 10.0, 3 * SCANS_PER_SLOT
_MZ_BAND_DA = 100.0
_TABLE_SHIFT = 18
"""A float's bits, shifted by this, tell its value to 3 %."""


@dataclass(frozen=True)
class Term:
    """Straight between its knots, and level beyond them."""

    knots: Floats
    ppm: Floats

    @classmethod
    def constant(cls, ppm: float = 0.0) -> "Term":
        return cls(np.zeros(1), np.full(1, ppm))

    def __call__(self, places: Floats) -> Floats:
        return np.asarray(np.interp(places, self.knots, self.ppm))


@dataclass(frozen=True)
class MassError:
    by_scan: Term
    by_mz: Term
    by_intensity: Term
    typical_ppm: float = 0.0
    """The median over the run's strong ions."""

    @classmethod
    def constant(cls, ppm: float = 0.0) -> "MassError":
        return cls(Term.constant(ppm), Term.constant(), Term.constant(), ppm)

    @property
    def largest_ppm(self) -> float:
        return float(sum(np.abs(term.ppm).max() for term in (self.by_scan, self.by_mz, self.by_intensity)))

    def ppm(self, mz: Floats, scan: Floats, intensity: Floats) -> Floats:
        return self.by_scan(scan) + self.by_mz(mz) + self.by_intensity(intensity)

    def corrected(self, block: ScanBlock) -> ScanBlock:
        """Of a block with all of the run's scans."""
        if not self.largest_ppm:
            return block
        mz, by_scan = np.empty_like(block.mz), self.by_scan(np.arange(len(block.times_min), dtype=float))
        bits = (block.mz.view(np.uint32), block.intensity.view(np.uint32))
        _correct(block.offsets, block.mz, *bits, by_scan, *self._tables, mz)
        return ScanBlock(block.times_min, block.offsets, mz, block.intensity)

    @cached_property
    def _tables(self) -> tuple[Floats, Floats]:
        cells = np.arange(1 << 31 - _TABLE_SHIFT, dtype=np.uint32)
        middles = np.nan_to_num(((2 * cells + 1) << _TABLE_SHIFT - 1).view(np.float32))
        return self.by_mz(middles), self.by_intensity(middles)


@kernel
def _correct(
    offsets: Ints,
    mz: Floats,
    mz_bits: Ints,
    intensity_bits: Ints,
    by_scan: Floats,
    by_mz: Floats,
    by_intensity: Floats,
    out: Floats,
) -> None:
    for scan in range(len(offsets) - 1):
        previous, own_ppm = np.float32(0), by_scan[scan]
        for point in range(np.uint64(offsets[scan]), np.uint64(offsets[scan + 1])):
            ppm = own_ppm + by_mz[np.uint64(mz_bits[point] >> _TABLE_SHIFT)]
            ppm += by_intensity[np.uint64(intensity_bits[point] >> _TABLE_SHIFT)]
            corrected = np.float32(mz[point] * (1 - ppm * PPM))
            out[point] = previous = corrected if corrected > previous else previous  # the points must stay in order


def fit_mass_errors(runs: list[MassMarks]) -> list[MassError]:
    """Each run's error against the study's median.

    The run with the most ions is first made to agree with itself, and the others are then fitted to it.
    """
    pivot = max(runs, key=lambda marks: (len(np.unique(marks.mz.round(1))), float(marks.intensity.sum())))
    if not len(pivot.mz):
        return [MassError.constant() for _ in runs]
    own = MassError.constant()
    lasting = _lasting(pivot)
    for marks, gap_ppm in ((where(pivot, lasting), _MAX_DRIFT_PPM), (pivot, _SAME_ION_PPM)):
        own = _fit(marks, _ions(marks, own, gap_ppm))
    ions = _ions(pivot, own, _SAME_ION_PPM)
    errors = [_fit(marks, ions) for marks in runs]
    # The pivot's own offset and slope are no truer than any other run's.
    knots = np.unique(np.concatenate([[ions[0], ions[-1]], np.arange(ions[0], ions[-1], _MZ_BAND_DA)]))
    shared = Term(knots, np.median([np.median(each.by_scan.ppm) + each.by_mz(knots) for each in errors], axis=0))
    return [_relative_to(shared, error, marks) for error, marks in zip(errors, runs, strict=True)]


def _relative_to(shared: Term, error: MassError, marks: MassMarks) -> MassError:
    if not len(marks.mz):
        return error
    error = replace(error, by_mz=Term(shared.knots, error.by_mz(shared.knots) - shared.ppm))
    return replace(error, typical_ppm=float(np.median(error.ppm(marks.mz, marks.scan, marks.intensity))))


def _clusters(mz: Floats, gap_ppm: float) -> Ints:
    order, cluster = np.argsort(mz), np.empty(len(mz), np.int64)
    cluster[order] = np.cumsum(np.diff(np.log(mz[order], dtype=float), prepend=-np.inf) > gap_ppm * PPM) - 1
    return cluster


def _lasting(marks: MassMarks) -> Bools:
    """Which marks are of background ions. Only they show how a run's error changes in time without another run."""
    ion, slots = _clusters(marks.mz, _MAX_DRIFT_PPM), marks.slot.max() + 1
    slots_of_ion = np.bincount(np.unique(ion * slots + marks.slot) // slots)
    return np.asarray(slots_of_ion[ion] >= _LASTING_SHARE * len(np.unique(marks.slot)))


def _ions(marks: MassMarks, error: MassError, gap_ppm: float) -> Floats:
    """Their corrected m/z, ascending."""
    mz = marks.mz * (1 - error.ppm(marks.mz, marks.scan, marks.intensity) * PPM)
    cluster = _clusters(mz, gap_ppm)
    ions, counts = medians_by(cluster, mz)[1], np.bincount(cluster)
    own, other = pairs_within(ions * (1 - _MAX_DRIFT_PPM * PPM), ions * (1 + _MAX_DRIFT_PPM * PPM), ions)
    return np.delete(ions, own[counts[own] < _STRAY_SHARE * counts[other]])


def _nearest(ions: Floats, mz: Floats) -> tuple[Ints, Floats]:
    """Each m/z's nearest ion, and how many ppm it reads above that."""
    ion = np.searchsorted((ions[:-1] + ions[1:]) / 2, mz)
    return ion, (mz / ions[ion] - 1) / PPM


def _fit(marks: MassMarks, ions: Floats) -> MassError:
    if not len(marks.mz) or not len(ions):
        return MassError.constant()
    ion, ppm = _nearest(ions, marks.mz)
    if not (is_near := np.abs(ppm) < _MAX_OFFSET_PPM).any():
        return MassError.constant()
    offset_ppm = float(np.median(medians_by(ion[is_near], ppm[is_near])[1]))
    ion, ppm = _nearest(ions, marks.mz.astype(float) * (1 - offset_ppm * PPM))
    is_near = np.abs(ppm) < _MAX_DRIFT_PPM
    marks, ion, ppm = where(marks, is_near), ion[is_near], ppm[is_near]
    by_scan = by_mz = by_intensity = Term.constant()
    for _ in range(2):
        by_scan = _in_time(marks, ion, ppm - by_mz(marks.mz) - by_intensity(marks.intensity))
        left = ppm - by_scan(marks.scan)
        by_mz = _in_bands(marks.mz // _MZ_BAND_DA, marks.mz, ion, left - by_intensity(marks.intensity))
        by_intensity = _in_bands(np.log2(marks.intensity) // 1, marks.intensity, ion, left - by_mz(marks.mz))
    return MassError(Term(by_scan.knots, by_scan.ppm + offset_ppm), by_mz, by_intensity)


def _votes(band: Floats | Ints, ion: Ints, ppm: Floats) -> tuple[Ints, Floats]:
    """One for each ion in each band, in order of band."""
    ions = ion.max(initial=0) + 1
    cell, votes = medians_by(band.astype(np.int64) * ions + ion, ppm)
    return cell // ions, votes


def _in_time(marks: MassMarks, ion: Ints, ppm: Floats) -> Term:
    slot, votes = _votes(marks.slot, ion, ppm)
    (slots, medians), counts = medians_by(slot, votes), np.unique(slot, return_counts=True)[1]
    if not (is_sure := counts >= _FEWEST_IONS).any():
        return Term.constant()
    half_window = int(_VOTES_EACH_SIDE / np.median(counts[is_sure])) + 1
    term = Term((slots[is_sure] + 0.5) * SCANS_PER_SLOT - 0.5, running_median(medians[is_sure], half_window))
    return _with_sharp_steps(term, marks, ion, ppm)


def _with_sharp_steps(term: Term, marks: MassMarks, ion: Ints, ppm: Floats) -> Term:
    """A large step breaks the tracks, so their last marks tell its very scan."""
    firsts, stops = stretches_of(np.abs(np.diff(term.ppm)) > _STEP_PPM / 2)
    spans = zip(term.knots[firsts], term.knots[stops], term.ppm[firsts], term.ppm[stops], strict=True)
    last_scans = 2 * marks.scan - marks.slot * SCANS_PER_SLOT
    for start, end, before, after in spans:
        if abs(after - before) < _STEP_PPM:
            continue
        is_near = (np.abs(marks.scan - (start + end) / 2) < (end - start + SCANS_PER_SLOT) / 2) & (
            marks.track_scans >= _STEP_TRACK_SCANS
        )
        way = (ppm - before) / (after - before)
        early, is_between = np.flatnonzero(is_near & (way < 1 / 3)), is_near & (np.abs(way - 0.5) < 1 / 6)
        early = early[rank_within(ion[early], -marks.scan[early]) == 0]
        if len(early) >= max(_FEWEST_IONS, is_between.sum()):
            scan = np.median(last_scans[early]).round()
            is_kept = (term.knots < min(start, scan)) | (term.knots > max(end, scan + 1))
            knots, values = np.append(term.knots[is_kept], [scan, scan + 1]), [*term.ppm[is_kept], before, after]
            term = Term(np.sort(knots), np.array(values)[np.argsort(knots)])
    return term


def _in_bands(band: Floats, places: Floats, ion: Ints, ppm: Floats) -> Term:
    own, votes = _votes(band, ion, ppm)
    is_sure = np.unique(own, return_counts=True)[1] >= _FEWEST_IONS
    if is_sure.sum() < 2:
        return Term.constant()
    return Term(medians_by(band.astype(np.int64), places)[1][is_sure], medians_by(own, votes)[1][is_sure])
