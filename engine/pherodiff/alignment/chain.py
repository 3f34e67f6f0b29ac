"""The longest smooth chain of candidate pairs. It follows any drift, however far that strays from the CE warp."""

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.kernels import kernel

_LOOK_BACK = 400


def longest_chain(time_min: Floats, target_min: Floats, fwhm_min: Floats, slope: float) -> Ints:
    """The pairs on it, in order of time.

    A chain gains by the time that it covers with pairs, so that one compound's many ions cannot lead it astray.
    At little cost, the shift between the runs may grow by `slope` minutes in a minute.
    """
    order = np.argsort(time_min, kind="stable")
    shift_min = target_min - time_min * np.median(target_min / time_min)
    gains, previous = np.zeros(len(order)), np.full(len(order), -1)
    _link(time_min[order], shift_min[order], fwhm_min[order].astype(np.float64), slope, gains, previous)
    chain = [int(np.argmax(gains))]
    while previous[chain[-1]] >= 0:
        chain.append(previous[chain[-1]])
    return order[chain[::-1]]


@kernel
def _link(time_min: Floats, shift_min: Floats, fwhm_min: Floats, slope: float, gains: Floats, previous: Ints) -> None:
    for pair in range(len(time_min)):
        for earlier in range(max(pair - _LOOK_BACK, 0), pair):
            apart_min, jump_min = time_min[pair] - time_min[earlier], shift_min[pair] - shift_min[earlier]
            variance = (fwhm_min[pair] / 2) ** 2 + (slope * apart_min) ** 2
            gain = gains[earlier] + min(apart_min / fwhm_min[pair], 1.0) - jump_min**2 / variance / 2
            if gain > gains[pair]:
                gains[pair], previous[pair] = gain, earlier
