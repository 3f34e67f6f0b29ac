"""A small simulated study with a pooled run that holds MS/MS scans. The fragments are made up."""

import base64

import numpy as np

from builders import with_setting
from pherodiff.project.creating import create_project
from small_studies import STANDARD_MZ, Recording, Substance, mixture, record, recordings, write

ISOMER_MZ, POOL_IS_SLOWER = 250.1234, 1.05
EARLY, LATE = Substance(ISOMER_MZ, 3.0, fold=4), Substance(ISOMER_MZ, 3.3)
EARLY_PEAKS = [(70.065, 100), (116.071, 40), (175.119, 25), (233.097, 60)]
LATE_PEAKS = [(84.081, 100), (130.086, 70), (191.1, 30), (233.097, 10)]


def ms2_spectrum(time_min, precursor_mz, peaks, reach_da=0.6):
    def term(accession, value="", more=""):
        return f'<cvParam accession="MS:{accession}" value="{value}" {more}/>'

    arrays = "".join(
        f"<binaryDataArray>{term(1000523)}{term(1000576)}{term(kind)}"
        f"<binary>{base64.b64encode(values.tobytes()).decode()}</binary></binaryDataArray>"
        for kind, values in zip((1000514, 1000515), np.array(peaks, "<f8").T, strict=True)
    )
    return (
        f'<spectrum id="ms2" defaultArrayLength="{len(peaks)}">{term(1000511, 2)}{term(1000130)}'
        + term(1000016, time_min, 'unitName="minute"')
        + "".join(map(term, (1000744, 1000828, 1000829, 1000045), (precursor_mz, reach_da, reach_da, 20)))
        + f"<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>\n"
    )


def msp(name, peaks, precursor_mz=ISOMER_MZ, more=""):
    lines = "".join(f"{mz}\t{intensity}\n" for mz, intensity in peaks)
    return f"Name: {name}\nPrecursorMZ: {precursor_mz}\n{more}Num Peaks: {len(peaks)}\n{lines}\n"


USUAL_SCANS = [(3.0, ISOMER_MZ, EARLY_PEAKS), (3.28, ISOMER_MZ + 0.002, LATE_PEAKS), (5.0, ISOMER_MZ, [(60.0, 1e4)])]
USUAL_LIBRARY = msp("Early", EARLY_PEAKS, more="KEGG: C00001\n") + msp("Late", LATE_PEAKS)


def fragment_project(folder, scans=USUAL_SCANS, library=USUAL_LIBRARY):
    """The pooled run is slower than the others by more than the isomers lie apart. `scans` have the others' times."""
    substances, entries = [EARLY, LATE, *mixture(count=30, changed=0)], []
    for run in recordings(3):
        entries.append({"file": write(run, record(run, substances), folder), "group": run.group})
    pool = Recording(3, "", "pool", suffix=".mzML")
    recorded = record(pool, substances)
    early = np.abs(recorded.mz - ISOMER_MZ) < 0.01
    scan_of_point = np.repeat(recorded.times_min, np.diff(recorded.offsets))
    stretch = np.average(scan_of_point[early], weights=recorded.intensity[early]) / 3.15
    recorded.times_min[:] = POOL_IS_SLOWER / stretch * recorded.times_min + 0.15
    path = folder / write(pool, recorded, folder)
    added = "".join(ms2_spectrum(POOL_IS_SLOWER * time_min + 0.15, *rest) for time_min, *rest in scans)
    path.write_text(path.read_text("utf-8").replace("</spectrumList>", added + "</spectrumList>"), "utf-8")
    (folder / "spectra.msp").write_text(library, encoding="utf-8")
    project = create_project(folder, [*entries, {"file": path.name, "role": "msms"}], [{"mz": STANDARD_MZ}])
    return with_setting(project, "identify", spectra=["spectra.msp"])
