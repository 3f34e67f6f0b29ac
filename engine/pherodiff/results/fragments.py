"""A feature's MS/MS scans, read from the run stores."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.chemistry.tolerances import PPM
from pherodiff.errors import PherodiffError
from pherodiff.formats.scans import Precursor, Scan, ScanBlock
from pherodiff.identify.fragments import Linked
from pherodiff.results import records
from pherodiff.results.analysis import Analysis
from pherodiff.store.fragments import Fragments
from pherodiff.store.run_store import RunStore
from pherodiff.traces.centroid import centroid

_PROFILE_STEP_PPM, _PROFILE_STEP_DA, _FEWEST_PROFILE_POINTS = 100.0, 0.03, 10
"""Most neighbours of a profile are this close. A file's own word for it is often wrong, or of its MS1 scans."""


@dataclass(frozen=True)
class FragmentSpectrum:
    run: int
    time_min: float
    """On the run's own clock."""
    precursor: Precursor
    peaks: Floats
    """Centroids in order of m/z: a row of m/z and intensity for each."""


@lru_cache(maxsize=64)
def _fragments(path: Path) -> Fragments:
    return RunStore(path).fragments


def fragments_of_run(analysis: Analysis, run: int) -> Fragments:
    """All its MS/MS scans."""
    return _fragments(analysis.plan.imported_file(run) / records.STORE)


def fragment_spectrum(analysis: Analysis, run: int, scan: int) -> FragmentSpectrum:
    """One of those."""
    read = fragments_of_run(analysis, run).scan(scan)
    assert read.precursor is not None
    return FragmentSpectrum(run, read.time_min, read.precursor, centroids_of(read))


def centroids_of(scan: Scan) -> Floats:
    """A row of m/z and intensity for each."""
    order = np.argsort(scan.mz, kind="stable")
    mz, intensity = scan.mz[order], scan.intensity[order]
    is_close = np.diff(mz) < np.minimum(_PROFILE_STEP_PPM * PPM * mz[1:], _PROFILE_STEP_DA)
    if len(mz) >= _FEWEST_PROFILE_POINTS and (is_close.mean() > 0.5 or (intensity == 0).mean() > 0.1):
        block = centroid(ScanBlock.of([scan._replace(mz=mz, intensity=intensity)]))
        mz, intensity = block.mz, block.intensity
    return np.column_stack([mz, intensity])[intensity > 0].astype(float)


def linked_to(analysis: Analysis, feature: int | None) -> Linked:
    """The feature's scans, or else those of another ion of its family. Raises PherodiffError if there are none."""
    every, parent = analysis.identified.fragments, analysis.quantified.families.parent
    kin = [each for each in every if feature is not None and parent[each.feature] == parent[feature]]
    if kin:
        return min(kin, key=lambda each: (each.feature != feature, each.feature != parent[each.feature]))
    if every or any(analysis.imported(run).fragment_scans for run in range(len(analysis.run_names))):
        raise PherodiffError("No run has an MS/MS scan of this peak. Accept it, and export an inclusion list.")
    raise PherodiffError(
        "No run holds MS/MS. Accept the hits, export an inclusion list, and add a run with the role msms."
    )
