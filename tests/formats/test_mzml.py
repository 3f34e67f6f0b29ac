"""The scanner against pyteomics on random files, and the kinds of scans that must never be added up."""

import base64
import random
import re
import zlib

import numpy as np
import pytest
import zstandard
from pyteomics import mzml

import pherodiff
from pherodiff.errors import FileError
from pherodiff.formats import text_stream
from pherodiff.formats.mzml import scanned
from pherodiff.formats.mzml_elements import NotUnderstoodError
from pherodiff.formats.mzml_parsed import read_mzml, vocabulary
from pherodiff.formats.registry import read_scans
from raw_samples import SAMPLES

TYPES = {"<f4": (1000521, "32-bit float"), "<f8": (1000523, "64-bit float")}
PACKINGS = {
    "none": (1000576, "no compression", bytes),
    "zlib": (1000574, "zlib compression", zlib.compress),
    "shuffled": (
        1003781,
        "byte-shuffled zstd compression",
        lambda data: zstandard.compress(b"".join(data[place::8] for place in range(8))),
    ),
}


def term(number, name, value="", unit=""):
    return f'<cvParam cvRef="MS" accession="MS:{number}" name="{name}" value="{value}"{unit}/>'


def array(values, number, name, dtype="<f8", packing="zlib", length=""):
    *packing_term, pack = PACKINGS[packing]
    text = base64.b64encode(pack(np.asarray(values, dtype).tobytes())).decode()
    terms = term(*TYPES[dtype]) + term(*packing_term) + term(number, name)
    return f'<binaryDataArray encodedLength="{len(text)}"{length}>{terms}<binary>{text}</binary></binaryDataArray>'


def spectrum(index, time_s, mz, intensity, level=1, more="", in_scan="", stated=None, **coding):
    time = term(1000016, "scan start time", time_s, ' unitAccession="UO:0000010" unitName="second"')
    arrays = array(mz, 1000514, "m/z array", **coding) + array(intensity, 1000515, "intensity array", **coding)
    return (
        f'<spectrum index="{index}" id="scan={index}" defaultArrayLength="{len(mz) if stated is None else stated}">'
        f'{term(1000511, "ms level", level)}{more}<scanList count="1"><scan>{time}{in_scan}</scan></scanList>'
        f'<binaryDataArrayList count="2">{arrays}</binaryDataArrayList></spectrum>\n'
    )


def written(folder, spectra, rewrite=str):
    text = '<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0"><run id="r"><spectrumList>\n'
    (folder / "run.mzML").write_text(rewrite(f"{text}{''.join(spectra)}</spectrumList></run></mzML>"))
    return folder / "run.mzML"


def random_spectra(rng):
    coding = {"dtype": rng.choice(list(TYPES)), "packing": rng.choice(["none", "zlib"])}
    for index in range(rng.randrange(1, 12)):
        mz = sorted(rng.uniform(50, 1000) for _ in range(rng.choice([0, 1, 5, 300])))
        more = rng.choice([term(1000130, "positive scan")] * 4 + [term(1000129, "negative scan"), ""])
        more += rng.choice(["", "", '<userParam name="a > b" value="&lt;binary&gt;"/>'])
        yield spectrum(index, 1.5 * index, mz, [each**2 for each in mz], rng.choice([1, 1, 1, 3]), more, **coding)


def sometimes(old, new):
    return lambda text, rng: re.sub(old, lambda found: found.expand(new) if rng.random() < 0.4 else found[0], text)


FAMILIAR = [
    sometimes("><", ">\n\t<"),
    sometimes("><", "><!-- <spectrum > --><"),
    sometimes(r'value="([\d.]*)"', r"value = '\1'"),
    sometimes(r"(accession=\S+) (name=\"[^\"]*\")", r"\2 \1"),
    sometimes(r"<binary>([\w+/=]*)<", r"<binary><![CDATA[\1]]><"),
    sometimes(' value=""', ""),
    sometimes(r"<binary></binary>", r"<binary/>"),
]
UNUSUAL = [
    sometimes("</spectrum>", "</spectrum >"),
    sometimes(r"<binary>([\w+/]{4})", r"<binary>\1&#10;"),
    sometimes(r'value="1', 'value="&#49;'),
    sometimes(r"<cvParam ", '<m:cvParam xmlns:m="http://psi.hupo.org/ms/mzml" '),
    sometimes(r"(?s)<spectrum (.*?)</spectrum>", r'<m:spectrum xmlns:m="http://psi.hupo.org/ms/mzml" \1</m:spectrum>'),
]


def by_pyteomics(path):
    with mzml.MzML(str(path), cv=vocabulary(), use_index=False) as spectra:
        return [
            (
                round(each["scanList"]["scan"][0]["scan start time"], 6),
                next((sign for sign in ("positive", "negative") if f"{sign} scan" in each), ""),
                each["m/z array"].tolist(),
                each["intensity array"].tolist(),
            )
            for each in spectra
            if each["ms level"] == 1
        ]


def listed(scans):
    return [(round(60 * s.time_min, 6), s.polarity, s.mz.tolist(), s.intensity.tolist()) for s in scans]


@pytest.mark.parametrize("seed", range(4))
def test_random_files_read_as_pyteomics_reads_them(tmp_path, monkeypatch, seed):
    rng, handed_over = random.Random(seed), 0
    for _ in range(60):
        monkeypatch.setattr(text_stream, "CHUNK_BYTES", rng.choice([200, 3000, 1 << 20]))
        spectra = [*random_spectra(rng), spectrum(20, 30, [100], [1])]
        expected = by_pyteomics(written(tmp_path, spectra))
        text = (tmp_path / "run.mzML").read_text()
        for rewrite in rng.sample(UNUSUAL, is_unusual := rng.random() < 0.4) + rng.sample(FAMILIAR, 2):
            text = rewrite(text, rng)
        (path := tmp_path / "run.mzML").write_text(text)
        assert listed(read_scans(path)) == expected
        try:
            assert listed(scanned(path)) == expected
        except NotUnderstoodError:
            assert is_unusual
            handed_over += 1
    assert handed_over > 5


@pytest.mark.parametrize("name", ["mzml", "chromatograms"])
def test_both_readers_give_a_file_one_meaning(tmp_path, name):
    path = SAMPLES[name](tmp_path)
    path.write_text(path.read_text().replace(' unitName="minute"/', ' value="" unitAccession="UO:0000031"/'))
    path.write_text(
        re.sub(r'accession="(\S+)"(?! name)', lambda m: f'{m[0]} name="{vocabulary()[m[1]].name}"', path.read_text())
    )
    for own, parsed in zip(scanned(path), read_mzml(path), strict=True):
        assert (listed([own]), own[4:]) == (listed([parsed]), parsed[4:])


def test_terms_without_accessions_are_known_by_name(tmp_path):
    path = written(tmp_path, [spectrum(0, 6, [100], [7])], lambda text: re.sub(r' accession="MS:\d+"', "", text))
    assert listed(read_scans(path)) == [(6, "", [100], [7])]


def test_shuffled_zstd(tmp_path):
    path = written(tmp_path, [spectrum(0, 6, [100.5, 200.25, 300], [7, 8, 9], packing="shuffled")])
    assert listed(read_scans(path)) == [(6, "", [100.5, 200.25, 300], [7, 8, 9])]


@pytest.mark.parametrize("stated", [0, 1, 3])
@pytest.mark.parametrize("place", [0, 4])
def test_an_array_of_another_length_than_stated_is_refused(tmp_path, stated, place):
    spectra = [spectrum(n, n, [100, 200], [1, 2], stated=stated if n == place else 2) for n in range(5)]
    with pytest.raises(FileError, match=f"holds 2 values, but states {stated}"):
        list(read_scans(written(tmp_path, spectra)))


def test_an_array_may_state_its_own_length(tmp_path):
    spectra = [spectrum(n, n, [100, 200], [1, 2], stated=9, length=' arrayLength="2"') for n in range(3)]
    assert len(list(read_scans(written(tmp_path, spectra)))) == 3


def test_mzxml_peaks_are_counted(tmp_path):
    path = SAMPLES["mzxml"](tmp_path)
    path.write_text(path.read_text().replace('peaksCount="2"', 'peaksCount="3"'))
    with pytest.raises(FileError, match="holds 2 values, but states 3"):
        list(read_scans(path))


def window(low, high):
    limits = term(1000501, "scan window lower limit", low) + term(1000500, "scan window upper limit", high)
    return f"<scanWindowList><scanWindow>{limits}</scanWindow></scanWindowList>"


@pytest.mark.parametrize(
    ("kinds", "message"),
    [
        ([window(50, 300), window(300, 1000)], "take turns"),
        ([window(50, 300), window(300, 600), window(600, 1000)], "take turns"),
        ([window(50, 300), window(50, 300), window(300, 1000)], "take turns"),
        ([term(1000512, "filter string", f"{each} + p ESI Full ms [50-900]") for each in ("FTMS", "ITMS")], "function"),
    ],
)
def test_alternating_ranges_and_analysers_are_not_merged(tmp_path, kinds, message):
    spectra = [spectrum(n, n, [300], [5], in_scan=kinds[n % len(kinds)]) for n in range(90)]
    with pytest.raises(FileError, match=message):
        pherodiff.read_run(written(tmp_path, spectra))


def test_alternating_ranges_in_mzxml_are_not_merged(tmp_path):
    peaks = base64.b64encode(np.array([300, 5], ">f4").tobytes()).decode()
    scans = "".join(
        f'<scan msLevel="1" peaksCount="1" retentionTime="PT{n}S" startMz="{50 + n % 2 * 250}" '
        f'endMz="{300 + n % 2 * 700}"><peaks precision="32">{peaks}</peaks></scan>'
        for n in range(90)
    )
    (tmp_path / "run.mzXML").write_text(f"<mzXML><msRun>{scans}</msRun></mzXML>")
    with pytest.raises(FileError, match="take turns"):
        pherodiff.read_run(tmp_path / "run.mzXML")


def test_a_range_that_changes_once_is_one_run(tmp_path):
    spectra = [spectrum(n, n, [300], [5], in_scan=window(50, 300) if n < 40 else window(300, 900)) for n in range(90)]
    assert len(pherodiff.read_run(written(tmp_path, spectra)).times_min) == 90


def test_calibration_spectra_are_no_scans(tmp_path):
    spectra = [spectrum(n, n, [300], [5], more=term(1000928, "calibration spectrum") * (n % 2)) for n in range(6)]
    assert [each[0] for each in listed(read_scans(written(tmp_path, spectra)))] == [0, 2, 4]


def test_drift_bins_are_no_scans(tmp_path):
    spectra = [spectrum(n, n // 5, [300], [5], in_scan=term(1002476, "drift time", n % 5)) for n in range(50)]
    with pytest.raises(FileError, match="ion-mobility bin"):
        list(read_scans(written(tmp_path, spectra)))
