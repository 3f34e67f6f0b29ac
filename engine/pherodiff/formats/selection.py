"""Choosing one stream of scans from a file: polarities and simultaneous functions are never added up."""

import math
from collections.abc import Iterable, Iterator

from pherodiff.formats.scans import FormatError, Scan

_MOST_TURNS, _LIKE_SHARE = 20, 0.5


def _is_meant(function: str, typed: str) -> bool:
    """A full scan is "scan", also where a filter line gives it a longer name."""
    return function.casefold() == typed.casefold() or (typed == "scan" and " " in function)


def _are_unlike(first: tuple[float, float], second: tuple[float, float]) -> bool:
    shared = min(first[1], second[1]) - max(first[0], second[0])
    return shared < _LIKE_SHARE * (max(first[1], second[1]) - min(first[0], second[0]))


def _is_a_return(window: tuple[float, float], earlier: dict[tuple[float, float], None]) -> bool:
    """Whether it was scanned before, and an unlike range since. It becomes the latest of `earlier`."""
    is_a_return = window in earlier and _are_unlike(window, next(reversed(earlier)))
    earlier.pop(window, None)
    earlier[window] = None
    return is_a_return


def one_stream(scans: Iterable[Scan], polarity: str | None, function: str | None) -> Iterator[Scan]:
    """Functions that follow one another in time, as the segments of a SIM method do, make one stream."""
    polarities: set[str] = set()
    spans: dict[str, tuple[float, float]] = {}
    passed_over: dict[str, None] = {}
    ranges: dict[tuple[float, float], None] = {}
    turns = 0
    for scan in scans:
        is_other_polarity = polarity and scan.polarity and scan.polarity != polarity
        if scan.precursor:
            if not is_other_polarity:
                yield scan
            continue
        if is_other_polarity or (function and scan.function and not _is_meant(scan.function, function)):
            passed_over[" ".join(filter(None, (scan.polarity, scan.function and f"function '{scan.function}'")))] = None
            continue
        if not math.isfinite(scan.time_min):
            continue
        if len(scan.windows) == 1 and not scan.transitions:
            turns += _is_a_return(scan.windows[0], ranges)
        polarities.add(scan.polarity)
        if "positive" in polarities and "negative" in polarities:
            raise FormatError('it holds both polarities: set import.polarity to "positive" or "negative"')
        first, last = spans.get(scan.function, (math.inf, -math.inf))
        first, last = spans[scan.function] = min(first, scan.time_min), max(last, scan.time_min)
        for other, (start, end) in spans.items():
            if other != scan.function and start < last and first < end:
                examples = " or ".join(f'"{name}"' for name in spans)
                raise FormatError(
                    f"it holds several acquisition functions: set import.function to one, such as {examples} "
                    "('pherodiff inspect' lists them)"
                )
        if turns > _MOST_TURNS:
            raise FormatError("its scans take turns between m/z ranges: convert each range to a file of its own")
        yield scan
    if passed_over and not spans:
        raise FormatError(f"import.polarity and import.function leave no scan: it holds {', '.join(passed_over)}")
