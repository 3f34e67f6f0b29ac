"""Small simulated multisegment files, in which a test chooses every plug's contents."""

from dataclasses import replace

import numpy as np

from pherodiff.project.creating import create_project
from small_studies import STANDARD_MZ, Recording, Substance, record, write

VIALS = ("a1", "b1", "a2", "blank", "b2", "a3", "b3")
USUAL = {f"c{number}": (100.05 + 23.011 * number, 1.5 + 0.47 * number) for number in range(12)}
HEIGHT = 4e4


def time_of(first_min, plug):
    """Plugs count from 0 here."""
    return first_min + plug * (0.9 - 0.03 * first_min)


def write_file(folder, number, vials, extra=None, standard=True):
    """`extra` has more compounds: by m/z and first time, each vial's share of the usual height."""
    compounds = {place: {vial: 1.0 for vial in vials if vial != "blank"} for place in USUAL.values()} | (extra or {})
    compounds |= {(STANDARD_MZ, 4.01): dict.fromkeys(vials, 3.0)} if standard else {}
    substances = [
        Substance(mz, time_of(first_min + 0.3 * number, plug), HEIGHT * shares[vial], cv=0.0)
        for (mz, first_min), shares in compounds.items()
        for plug, vial in enumerate(vials)
        if shares.get(vial)
    ]
    run = replace(Recording(number, "", f"f{number}"), times_min=np.arange(1, 1121) / 80)
    return write(run, record(run, substances), folder)


def entries(file, vials):
    return [
        {"file": file, "segment": plug} | ({"role": "blank"} if vial == "blank" else {"group": vial[0], "sample": vial})
        for plug, vial in enumerate(vials, 1)
    ]


def segment_project(folder, orders=(VIALS,), extra=None, standard=True, listed=None):
    files = [write_file(folder, number, vials, extra, standard) for number, vials in enumerate(orders)]
    runs = [entry for file, vials in zip(files, listed or orders, strict=True) for entry in entries(file, vials)]
    return create_project(folder, runs, [{"mz": STANDARD_MZ}] * standard)
