"""Simulated runs as the files that instruments' software writes."""

from pathlib import Path

import deflate
import numpy as np
import pybase64

from pherodiff.arrays import Floats
from pherodiff.files import replacing
from pherodiff.netcdf_lock import NETCDF_LOCK
from pherodiff.simulate.instrument import SimulatedRun

_HEAD = """<?xml version="1.0" encoding="utf-8"?>
<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
<cvList count="2">
<cv id="MS" fullName="PSI Mass Spectrometry Ontology" URI="http://purl.obolibrary.org/obo/ms.obo"/>
<cv id="UO" fullName="Unit Ontology" URI="http://purl.obolibrary.org/obo/uo.obo"/>
</cvList>
<fileDescription><fileContent>
<cvParam cvRef="MS" accession="MS:1000579" name="MS1 spectrum" value=""/>
<userParam name="simulated data"/>
</fileContent></fileDescription>
<softwareList count="1"><software id="simulator" version="1">
<cvParam cvRef="MS" accession="MS:1000799" name="custom unreleased software tool" value="pherodiff"/>
</software></softwareList>
<instrumentConfigurationList count="1"><instrumentConfiguration id="tof">
<cvParam cvRef="MS" accession="MS:1000031" name="instrument model" value=""/>
</instrumentConfiguration></instrumentConfigurationList>
<dataProcessingList count="1"><dataProcessing id="simulation">
<processingMethod order="0" softwareRef="simulator">
<cvParam cvRef="MS" accession="MS:1000544" name="Conversion to mzML" value=""/>
</processingMethod></dataProcessing></dataProcessingList>
<run id="run" defaultInstrumentConfigurationRef="tof">
<spectrumList count="{scans}" defaultDataProcessingRef="simulation">
"""
_SPECTRUM = """<spectrum index="{index}" id="scan={number}" defaultArrayLength="{points}">
<cvParam cvRef="MS" accession="MS:1000579" name="MS1 spectrum" value=""/>
<cvParam cvRef="MS" accession="MS:1000511" name="ms level" value="1"/>
<cvParam cvRef="MS" {polarity} value=""/>
<cvParam cvRef="MS" {representation} value=""/>
<scanList count="1">
<cvParam cvRef="MS" accession="MS:1000795" name="no combination" value=""/>
<scan><cvParam cvRef="MS" accession="MS:1000016" name="scan start time" value="{time_s:.4f}" \
unitCvRef="UO" unitAccession="UO:0000010" unitName="second"/></scan>
</scanList>
<binaryDataArrayList count="2">
{arrays}</binaryDataArrayList>
</spectrum>
"""
_ARRAY = """<binaryDataArray encodedLength="{length}">
<cvParam cvRef="MS" {number_type} value=""/>
<cvParam cvRef="MS" accession="MS:1000574" name="zlib compression" value=""/>
<cvParam cvRef="MS" {kind} value=""/>
<binary>{text}</binary>
</binaryDataArray>
"""
_POSITIVE, _NEGATIVE = 'accession="MS:1000130" name="positive scan"', 'accession="MS:1000129" name="negative scan"'
_CENTROID = 'accession="MS:1000127" name="centroid spectrum"'
_PROFILE = 'accession="MS:1000128" name="profile spectrum"'
_MZ = ("<f8", 'accession="MS:1000523" name="64-bit float"', 'accession="MS:1000514" name="m/z array"')
_INTENSITY = (
    "<f4",
    'accession="MS:1000521" name="32-bit float"',
    'accession="MS:1000515" name="intensity array"',
)


def write_mzml(path: Path, run: SimulatedRun, *, profile: bool = False, negative: bool = False) -> None:
    """As centroids, or as `profile` peaks."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as stream:
        stream.write(_HEAD.format(scans=len(run.times_min)))
        for index, time_min in enumerate(run.times_min):
            mz, intensity = run.scan(index)
            stream.write(
                _SPECTRUM.format(
                    index=index,
                    number=index + 1,
                    points=len(mz),
                    representation=_PROFILE if profile else _CENTROID,
                    polarity=_NEGATIVE if negative else _POSITIVE,
                    time_s=60 * time_min,
                    arrays=_binary_array(mz, *_MZ) + _binary_array(intensity, *_INTENSITY),
                )
            )
        stream.write("</spectrumList>\n</run>\n</mzML>\n")


def _binary_array(values: Floats, dtype: str, number_type: str, kind: str) -> str:
    text = pybase64.b64encode_as_string(deflate.zlib_compress(values.astype(dtype).tobytes(), 1))
    return _ARRAY.format(length=len(text), number_type=number_type, kind=kind, text=text)


def write_netcdf(path: Path, run: SimulatedRun, *, negative: bool = False) -> None:
    """As ANDI-MS."""
    import netCDF4

    variables = {
        "scan_acquisition_time": ("f8", "scan_number", 60 * run.times_min),
        "scan_index": ("i4", "scan_number", run.offsets[:-1]),
        "point_count": ("i4", "scan_number", np.diff(run.offsets)),
        "mass_values": ("f8", "point_number", run.mz),
        "intensity_values": ("f4", "point_number", run.intensity),
    }
    with (
        replacing(path) as temporary,
        NETCDF_LOCK,
        netCDF4.Dataset(temporary, "w", format="NETCDF3_64BIT_OFFSET") as dataset,
    ):
        dataset.experiment_title = "simulated data"
        dataset.experiment_type = "Centroided Mass Spectrum"
        dataset.test_ionization_polarity = "Negative Polarity" if negative else "Positive Polarity"
        dataset.createDimension("scan_number", len(run.times_min))
        dataset.createDimension("point_number", len(run.mz))
        for name, (dtype, dimension, values) in variables.items():
            dataset.createVariable(name, dtype, (dimension,))[:] = values
