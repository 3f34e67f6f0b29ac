"""mzXML, through pyteomics."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from lxml import etree
from pyteomics import mzxml
from pyteomics.auxiliary import PyteomicsError

from pherodiff.formats.detect import open_raw
from pherodiff.formats.scans import FormatError, Scan

_POLARITIES = {"+": "positive", "-": "negative"}


def read_scans(path: Path) -> Iterator[Scan]:
    try:
        with open_raw(path) as stream:
            # iterfind, because plain iteration fails on a scan with an empty msLevel.
            for scan in mzxml.MzXML(stream, use_index=False, huge_tree=True).iterfind("scan"):
                if scan.get("msLevel") == 1:
                    yield _scan(scan)
    except (etree.LxmlError, PyteomicsError, KeyError, ValueError, TypeError) as error:
        raise FormatError(f"the mzXML is damaged or cut short ({error})") from error


def _scan(scan: dict[str, Any]) -> Scan:
    empty = np.empty(0)
    return Scan(
        float(scan.get("retentionTime", math.nan)),
        _POLARITIES.get(scan.get("polarity", ""), ""),
        scan.get("m/z array", empty),
        scan.get("intensity array", empty),
    )
