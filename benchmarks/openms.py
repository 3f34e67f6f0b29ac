"""A simulated study analysed by pyOpenMS, as far as a ranked list. Only its cost is compared: it is not tuned.

python benchmarks/openms.py PROJECT OUT
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyopenms as oms
from scipy import stats

from pherodiff.compare.discoveries import benjamini_hochberg
from pherodiff.project.project import load_project
from pherodiff.simulate.designs import STANDARD_MZ
from pherodiff.tables.writing import write_csv

_PPM, _NOISE, _FWHM_S = 20.0, 100.0, 6.0
_PROTON = 1.007276


def tuned(algorithm: Any, **values: object) -> Any:
    parameters = algorithm.getDefaults()
    for name, value in values.items():
        parameters.setValue(name.replace("__", ":"), value)
    algorithm.setParameters(parameters)
    return algorithm


def load(path: Path) -> Any:
    experiment = oms.MSExperiment()
    oms.MzMLFile().load(str(path), experiment)
    experiment.sortSpectra(True)
    return experiment


def find_features(path: Path) -> Any:
    traces = tuned(oms.MassTraceDetection(), mass_error_ppm=_PPM, noise_threshold_int=_NOISE, min_trace_length=3.0).run(
        load(path), 0
    )
    peaks = tuned(oms.ElutionPeakDetection(), chrom_fwhm=_FWHM_S, width_filtering="fixed").detectPeaks(traces)
    features = oms.FeatureMap()
    tuned(
        oms.FeatureFindingMetabo(), chrom_fwhm=_FWHM_S, isotope_filtering_model="none", remove_single_traces="false"
    ).run(peaks, features)
    features.setUniqueIds()
    return features


def align(maps: list[Any]) -> list[Any]:
    """Pose clustering, refitted by LOWESS. The maps are moved onto the richest one."""
    aligner = tuned(
        oms.MapAlignmentAlgorithmPoseClustering(),
        max_num_peaks_considered=1000,
        superimposer__mz_pair_max_distance=0.01,
        pairfinder__distance_MZ__max_difference=_PPM,
        pairfinder__distance_MZ__unit="ppm",
    )
    aligner.setReference(reference := max(maps, key=lambda each: each.size()))
    warps = [oms.TransformationDescription() if each is reference else aligner.align(each) for each in maps]
    for features, warp in zip(maps, warps, strict=True):
        if features is not reference:
            model = oms.Param()
            oms.TransformationModelLowess.getDefaultParameters(model)
            model.setValue("span", 0.15)
            warp.fitModel("lowess", model)
            oms.MapAlignmentTransformer().transformRetentionTimes(features, warp, True)
    return warps


def link(maps: list[Any]) -> Any:
    """The m/z and time of every feature that at least two runs have."""
    consensus = oms.ConsensusMap()
    tuned(oms.FeatureGroupingAlgorithmKD(), warp__enabled="false", link__mz_tol=_PPM, link__rt_tol=_FWHM_S).group(
        maps, consensus
    )
    return np.array([(each.getMZ(), each.getRT()) for each in consensus if each.size() >= 2]).T


def fill_gaps(path: Path, warp: Any, mz: Any, times_s: Any) -> Any:
    """Every linked feature's area in one run."""
    experiment, features = load(path), oms.FeatureMap()
    oms.MapAlignmentTransformer().transformRetentionTimes(experiment, warp, True)
    finder = tuned(
        oms.FeatureFinderAlgorithmMetaboIdent(),
        extract__mz_window=2 * _PPM,
        extract__rt_window=6 * _FWHM_S,
        detect__peak_width=2 * _FWHM_S,
        model__type="none",
    )
    finder.setMSData(experiment)
    targets = [
        oms.FeatureFinderMetaboIdentCompound(
            str(index), "", float(each - _PROTON), [1], [float(time_s)], [0.0], [1.0, 0.01]
        )
        for index, (each, time_s) in enumerate(zip(mz, times_s, strict=True))
    ]
    finder.run(targets, features, str(path))
    areas = np.zeros(len(mz))
    for feature in features:
        areas[int(str(feature.getMetaValue("label")))] = feature.getSubordinates()[0].getIntensity()
    return areas


def main() -> None:
    project, out = load_project(Path(sys.argv[1])), Path(sys.argv[2])
    paths, comparison = list(map(project.file_of, project.runs)), project.comparisons[0]
    maps = list(map(find_features, paths))
    warps = align(maps)
    mz, times_s = link(maps)
    areas = np.array([fill_gaps(path, warp, mz, times_s) for path, warp in zip(paths, warps, strict=True)]).T
    standard = np.argmax(areas.min(axis=1) * (np.abs(mz / STANDARD_MZ - 1) < _PPM * 1e-6))
    logs = np.log2((areas + _NOISE) / areas[standard])
    control, sample = (logs[:, project.members(group)] for group in comparison.groups)
    change, within = (
        sample.mean(axis=1) - control.mean(axis=1),
        (sample.var(axis=1, ddof=1) + control.var(axis=1, ddof=1)) / 2,
    )
    # With a variance shrunk toward the median, as limma would: a plain t-test would be unfair to it.
    df, prior_df = logs.shape[1] - 2, 4
    variance = (
        (df * within + prior_df * np.median(within)) / (df + prior_df) * (1 / control.shape[1] + 1 / sample.shape[1])
    )
    p_values = 2 * stats.t.sf(np.abs(change) / np.sqrt(variance), df + prior_df)
    table = np.stack([mz, times_s / 60, change, benjamini_hochberg(p_values)], axis=1)[np.argsort(p_values)]
    write_csv(
        out / comparison.name / "differences.csv", ["mz", "time_min", "log2_fold_change", "q_value"], table.tolist()
    )


if __name__ == "__main__":
    main()
