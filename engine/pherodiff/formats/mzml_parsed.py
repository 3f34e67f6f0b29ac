"""mzML through pyteomics: slower than the scanner, for the XML that the scanner declines."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from lxml import etree
from psims.controlled_vocabulary import controlled_vocabulary
from pyteomics import mzml
from pyteomics.auxiliary import PyteomicsError

from pherodiff.formats.detect import open_raw
from pherodiff.formats.scans import FormatError, Scan

_MINUTES_PER_UNIT = {"minute": 1.0, "second": 1 / 60, "millisecond": 1 / 60_000, "hour": 60.0}


@cache
def _bundled_vocabulary() -> Any:
    """Without this, pyteomics fetches the vocabulary from the network."""
    controlled_vocabulary.obo_cache.use_remote = False
    return controlled_vocabulary.load_psims()


def read_parsed_scans(path: Path) -> Iterator[Scan]:
    try:
        with open_raw(path) as stream:
            for spectrum in mzml.MzML(stream, cv=_bundled_vocabulary(), use_index=False):
                if spectrum.get("ms level") == 1 and "wavelength array" not in spectrum:
                    yield _scan(spectrum)
    except (etree.LxmlError, PyteomicsError, KeyError, ValueError, TypeError) as error:
        raise FormatError(f"the mzML is damaged or cut short ({error})") from error


def _scan(spectrum: dict[str, Any]) -> Scan:
    time = spectrum.get("scanList", {}).get("scan", [{}])[0].get("scan start time")
    time_min = math.nan if time is None else float(time) * _MINUTES_PER_UNIT[time.unit_info]
    polarity = next((sign for sign in ("positive", "negative") if f"{sign} scan" in spectrum), "")
    empty = np.empty(0)
    return Scan(time_min, polarity, spectrum.get("m/z array", empty), spectrum.get("intensity array", empty))
