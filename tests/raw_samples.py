"""The same three scans in every format, laid out by hand from each format's description."""

import base64
import re
import struct
import zlib

import numpy as np
import zstandard

from pherodiff.simulate.instrument import SimulatedRun
from pherodiff.simulate.writers import write_mzml, write_netcdf
from pherodiff.store.sources import convert

TIMES_MIN, MZ, INTENSITIES = [0.5, 1.0, 1.5], [100.0, 121.0], [[1, 2], [40_000, 4], [5, 600]]
SCANS = list(zip(TIMES_MIN, INTENSITIES, strict=True))
_RUN = SimulatedRun(np.array(TIMES_MIN), np.array([0, 2, 4, 6]), np.tile(MZ, 3), np.ravel(INTENSITIES).astype(float))


def _written(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


def _base64(values, dtype):
    return base64.b64encode(zlib.compress(np.array(values, dtype).tobytes())).decode()


def mzml(folder):
    write_mzml(folder / "run.mzML", _RUN)
    return folder / "run.mzML"


def unusual_mzml(folder):
    """Only a full XML parser reads it."""
    path = mzml(folder)
    return _written(path, path.read_text().replace("<binary>", "<binary>&#10;"))


def mzmlb(folder):
    """After Bhamber et al. (2021): the XML is a dataset, and its arrays are slices of other datasets."""
    import h5py

    def term(number, name, value=""):
        return f'<cvParam accession="MS:{number}" name="{name}" value="{value}" unitName="minute"/>'

    def array(number, name, scan):
        place = term(1002841, "external HDF5 dataset", f"spectrum_MS_{number}_double")
        place += term(1002842, "external offset", 2 * scan) + term(1002843, "external array length", 2)
        terms = term(1000523, "64-bit float") + term(1000576, "no compression") + term(number, name)
        return f"<binaryDataArray>{place}{terms}<binary></binary></binaryDataArray>"

    xml = "<mzML><run><spectrumList>" + "".join(
        f'<spectrum id="scan={scan}" defaultArrayLength="2">{term(1000511, "ms level", 1)}<scanList><scan>'
        f"{term(1000016, 'scan start time', time)}</scan></scanList><binaryDataArrayList>"
        f"{array(1000514, 'm/z array', scan)}{array(1000515, 'intensity array', scan)}</binaryDataArrayList></spectrum>"
        for scan, time in enumerate(TIMES_MIN)
    )
    with h5py.File(folder / "run.mzMLb", "w") as file:
        file["mzML"] = np.frombuffer(f"{xml}</spectrumList></run></mzML>".encode(), np.int8)
        file["spectrum_MS_1000514_double"], file["spectrum_MS_1000515_double"] = _RUN.mz, _RUN.intensity
        file["mzML_spectrumIndex"] = [*(each.start() for each in re.finditer("<spectrum ", xml)), len(xml)]
        file["mzML_spectrumIndex_idRef"] = np.frombuffer(b"scan=0\0scan=1\0scan=2\0", np.int8)
        file["mzML_chromatogramIndex"], file["mzML_chromatogramIndex_idRef"] = [0], np.zeros(0, np.int8)
    return folder / "run.mzMLb"


def andi(folder):
    write_netcdf(folder / "run.cdf", _RUN)
    return folder / "run.cdf"


def store(folder):
    convert(mzml(folder), folder / "run.pdrun")
    return folder / "run.pdrun"


def mzxml(folder):
    scans = "".join(
        f'<scan msLevel="1" peaksCount="2" retentionTime="PT{60 * time}S"><peaks precision="64" compressionType="zlib">'
        f"{_base64(np.transpose([MZ, values]), '>f8')}</peaks></scan>"
        for time, values in SCANS
    )
    return _written(folder / "run.mzXML", f"<mzXML><msRun>{scans}</msRun></mzXML>")


def write_chromatograms(path, traces):
    """Each trace is a precursor, a product, times in minutes and intensities."""

    def array(values, kind):
        terms = "".join(
            f'<cvParam accession="{term}" unitName="minute"/>' for term in ("MS:1000523", "MS:1000574", kind)
        )
        return f"<binaryDataArray>{terms}<binary>{_base64(values, '<f8')}</binary></binaryDataArray>"

    target = '<isolationWindow><cvParam accession="MS:1000827" value="{}"/></isolationWindow>'.format
    elements = "".join(
        f'<chromatogram id="x"><cvParam accession="MS:1001473"/><precursor>{target(precursor)}</precursor>'
        f"<product>{target(product)}</product><binaryDataArrayList>{array(times, 'MS:1000595')}"
        f"{array(values, 'MS:1000515')}</binaryDataArrayList></chromatogram>"
        for precursor, product, times, values in traces
    )
    return _written(path, f"<mzML><run><chromatogramList>{elements}</chromatogramList></run></mzML>")


def chromatograms(folder):
    return write_chromatograms(folder / "srm.mzML", [(100, 50, TIMES_MIN, [1, 2, 3]), (121, 60, TIMES_MIN, [4, 5, 6])])


def zstd(folder):
    def repacked(found):
        return base64.b64encode(zstandard.compress(zlib.decompress(base64.b64decode(found[0])))).decode()

    text = re.sub(r"(?<=<binary>)[^<]+", repacked, mzml(folder).read_text())
    return _written(folder / "run.mzML", text.replace("MS:1000574", "MS:1003780"))


def numpress(folder):
    data = struct.pack(">d", 1000) + struct.pack("<II", 100_000, 121_000)
    path = mzml(folder)
    first, _, rest = path.read_text().partition("<binary>")
    first = first.replace('"MS:1000574"', '"MS:1002312"')
    return _written(path, f"{first}<binary>{base64.b64encode(data).decode()}{rest[rest.index('<') :]}")


def agilent_csv(folder):
    lines = [f"{time},1,1,1,+,peak,2,{MZ[0]},{a},{MZ[1]},{b}," for time, (a, b) in SCANS]
    return _written(folder / "run.csv", "\n".join(["mass range,50,1000", "number of spectra,3", "[spectra]", *lines]))


def masslynx_text(folder):
    scans = [f"Scan\t\t1\nRetention Time\t{time}\n\n{MZ[0]}\t{a}\n{MZ[1]}\t{b}\n" for time, (a, b) in SCANS]
    light = "FUNCTION 2\n\nScan 1\nRetention Time 0.1\n" + "".join(f"{210 + 1.2 * n}\t-5\n" for n in range(9))
    return _written(folder / "run.txt", "\n".join(["FUNCTION 1\n", *scans, light]))


def bdt(folder):
    return _written(
        folder / "run.bdt", np.array([*MZ, 21, 3, *TIMES_MIN, *np.transpose(INTENSITIES).flat], "<f8").tobytes()
    )


def chemstation(folder):
    data = bytearray(b"\x012\0\0\x11MSD Spectral File".ljust(0x200, b"\0"))
    struct.pack_into(">H10xI", data, 0x10A, 0x101, 3)
    for time, values in SCANS:
        words = [value if value < 1 << 14 else 1 << 14 | value // 8 for value in values]
        data += struct.pack(">HI6xH4x4H10x", 18, int(60_000 * time), 2, 2000, words[0], 2420, words[1])
    return _written(folder / "run.d" / "MSD1.MS", data).parent


def waters(folder):
    folder = folder / "run.raw"
    _written(folder / "_FUNCTNS.INF", struct.pack("<H414x", 8 << 5))
    _written(folder / "_HEADER.TXT", "$$ Cal Function 1: 1.0e0,1.0e0,T0\r\n")
    _written(folder / "_FUNC001.IDX", b"".join(struct.pack("<II4xf6x", 12 * n, 2, t) for n, t in enumerate(TIMES_MIN)))
    points = [
        (int(mz - 1) << 25 | 7 << 4, value) for values in INTENSITIES for mz, value in zip(MZ, values, strict=True)
    ]
    coded = [(value, word) if value < 1 << 15 else (value // 4, word | 1) for word, value in points]
    return _written(folder / "_FUNC001.DAT", b"".join(struct.pack("<hI", *point) for point in coded)).parent


def masshunter(folder, code=lambda values: struct.pack("<2d2f", 20, 21, *values), file="MSPeak.bin"):
    folder = folder / "run.d" / "AcqData"
    fields = {
        "ScanRecordType": "ScanID:int ScanMethodID:int ScanTime:double MSLevel:int ScanType:int CalibrationID:int "
        "IonPolarity:int SpectrumParamValues:SpectrumParamsType",
        "SpectrumParamsType": "SpectrumFormatID:int SpectrumOffset:long ByteCount:int PointCount:int",
    }
    element = '<element name="{}" type="{}"/>'.format
    types = "".join(
        f'<complexType name="{name}"><sequence>{"".join(element(*each.split(":")) for each in listed.split())}'
        "</sequence></complexType>"
        for name, listed in fields.items()
    )
    _written(folder / "MSScan.xsd", f"<schema>{types}</schema>")
    _written(  # m/z = (1 × (flight time − 10))²
        folder / "DefaultMassCal.xml",
        '<a><DefaultCalibration DefaultCalibrationID="1"><Step><CalibrationFormula>Traditional</CalibrationFormula>'
        "<Value>1</Value><Value>10</Value></Step></DefaultCalibration></a>",
    )
    index, data = struct.pack("<76xii4xiii16xi40x", 1, 1, 160, 1, 3 if file == "MSPeak.bin" else 2, 7), b""
    for number, (time, values) in enumerate(SCANS):
        index += struct.pack("<iidiiiiiqii", number, 1, time, 1, 1, 1, 0, 1, len(data), len(code(values)), 2)
        data += code(values)
    _written(folder / "MSScan.bin", index)
    return _written(folder / file, data).parent.parent


def masshunter_lzf(folder):
    return masshunter(folder, lambda values: b"\x17" + struct.pack("<2d2I", 20, 1, *values), "MSProfile.bin")


def masshunter_run_length(folder):
    def code(values):  # -2 is no zeros, then numbers of two bytes
        return struct.pack("<2dIiiih", 20, 1, 0x90000002, 0, values[0], -2, values[1])

    return masshunter(folder, code, "MSProfile.bin")


SAMPLES = {
    write.__name__: write
    for write in (mzml, zstd, numpress, chromatograms, mzxml, andi, store, agilent_csv, masslynx_text, bdt, chemstation,
                  waters, masshunter, masshunter_lzf, masshunter_run_length, unusual_mzml, mzmlb)
}  # fmt: skip
REFUSED_SAMPLES = {
    "chromatogram_export": b'#"+ESI TIC Scan"\n#Point,X(Minutes),Y(Counts)\n0,0.5,12\n',
}
