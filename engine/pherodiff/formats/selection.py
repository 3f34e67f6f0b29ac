"""Choosing one stream of scans from a file: polarities and simultaneous functions are never added up."""

import math
from collections.abc import Iterable, Iterator

from pherodiff.formats.scans import FormatError, Scan


def one_stream(scans: Iterable[Scan], polarity: str | None, function: str | None) -> Iterator[Scan]:
    """Functions that follow one another in time, as the segments of a SIM method do, make one stream."""
    polarities: set[str] = set()
    spans: dict[str, tuple[float, float]] = {}
    passed_over: dict[str, None] = {}
    for scan in scans:
        is_other_polarity = polarity and scan.polarity and scan.polarity != polarity
        if scan.precursor:
            if not is_other_polarity:
                yield scan
            continue
        if is_other_polarity or (function and scan.function and scan.function.casefold() != function.casefold()):
            passed_over[" ".join(filter(None, (scan.polarity, scan.function and f"function '{scan.function}'")))] = None
            continue
        if not math.isfinite(scan.time_min):
            continue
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
        yield scan
    if passed_over and not spans:
        raise FormatError(f"import.polarity and import.function leave no scan: it holds {', '.join(passed_over)}")
