"""From a MassHunter TOF's flight times to m/z."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from lxml import etree

from pherodiff.arrays import Floats
from pherodiff.formats.scans import VendorLayoutError

_FIRST_ROW, _ROW_BYTES = 0x48, 84
"""A row is a count, then ten numbers: slope, origin, the polynomial's two limits and its six coefficients."""
_USER_INDEX = np.dtype([("scan", "<i4"), ("time", "<f8"), ("offset", "<i8")])


def read_xml(path: Path) -> "etree._Element":
    """The root element. Entities are not resolved."""
    return etree.fromstring(path.read_bytes(), etree.XMLParser(resolve_entities=False, remove_comments=True))


class Calibration:
    """A recalibration by the user comes first, then the scan's own reference correction, then the default."""

    def __init__(self, files: Mapping[str, Path], scans: np.ndarray) -> None:
        if "defaultmasscal.xml" not in files:
            raise VendorLayoutError("it lacks DefaultMassCal.xml, without which flight times cannot become m/z")
        self._scans = scans
        self._defaults = dict(map(_default, read_xml(files["defaultmasscal.xml"]).iter("DefaultCalibration")))
        self._own = files["msmasscal.bin"].read_bytes() if "msmasscal.bin" in files else b""
        self._user, self._user_offsets = b"", {}
        if "msusercal.bin" in files and "msusercalindex.bin" in files:
            index = np.frombuffer(files["msusercalindex.bin"].read_bytes()[0x4C:], _USER_INDEX)
            self._user = files["msusercal.bin"].read_bytes()
            self._user_offsets = dict(zip(index["scan"].tolist(), index["offset"].tolist(), strict=True))

    def mz(self, flight_times: Floats, index: int) -> Floats:
        scan = self._scans[index]
        orders, row = self._defaults[int(scan["CalibrationID"])]
        if offset := self._user_offsets.get(int(scan["ScanID"])):
            row = _row(self._user, offset)
        elif (len(self._own) - _FIRST_ROW) // _ROW_BYTES == len(self._scans):
            row = _row(self._own, _FIRST_ROW + _ROW_BYTES * index)
        elif self._own and scan["MassCalOffset"]:
            row = _row(self._own, int(scan["MassCalOffset"]))
        mz: Floats = (row[0] * (flight_times - row[1])) ** 2
        if orders:
            coefficients = np.zeros(orders[-1] + 1)
            coefficients[orders] = row[4 : 4 + len(orders)]
            mz -= np.polynomial.polynomial.polyval(flight_times.clip(row[2], row[3]), coefficients)
        return mz


def _default(calibration: "etree._Element") -> tuple[int, tuple[list[int], Floats]]:
    """Its id, the orders of its polynomial's terms, and its row."""
    steps = {step.findtext("CalibrationFormula"): step for step in calibration.iter("Step")}
    if "Traditional" not in steps or not set(steps) <= {"Traditional", "Polynomial"}:
        raise VendorLayoutError("its mass calibration is of an unknown kind")
    flags = int(steps["Polynomial"].findtext("ValueUseFlags") or 0) if "Polynomial" in steps else 0
    row = [float(value.text or "") for step in steps.values() for value in step.iter("Value")]
    return int(calibration.get("DefaultCalibrationID")), ([k for k in range(32) if flags >> k & 1], np.array(row))


def _row(data: bytes, offset: int) -> Floats:
    return np.frombuffer(data, "<f8", int.from_bytes(data[offset : offset + 4], "little"), offset + 4)
