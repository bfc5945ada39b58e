"""A small simulated ECG, written in each recording format with a patient's name in its header."""

import base64
import zlib

import edfio
import numpy as np
import pydicom
import scipy.io
import wfdb
from pydicom.dataset import Dataset, FileMetaDataset

from EPStudyLib.records import STANDARD_LEADS

RATE_HZ = 500
PATIENT = "Testpatient"
EIGHT = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")


def microvolts():
    """(12, 500) whole microvolts in which the limb leads agree exactly."""
    rng = np.random.default_rng(0)
    beat = np.sin(np.arange(500) / 9 + rng.uniform(0, 6, (8, 1))) * np.exp(
        -(((np.arange(500) - 250) / 40) ** 2)
    )
    i, ii, *chest = 2 * np.rint(beat * rng.uniform(300, 900, (8, 1)))
    return np.array([i, ii, ii - i, -(i + ii) / 2, i - ii / 2, ii - i / 2, *chest]).astype(np.int16)


LEADS = dict(zip(STANDARD_LEADS, microvolts(), strict=True))


def _saved(path, text):
    path.write_text(text, "utf-8")
    return path


def _rows(matrix, separator, form="{:g}"):
    return "".join(separator.join(map(form.format, row)) + "\n" for row in matrix.tolist())


def csv(folder):
    matrix = np.column_stack([np.arange(500) * 2, microvolts().T / 1000])
    return _saved(folder / "ecg.csv", ",".join(["time_ms", *STANDARD_LEADS]) + "\n" + _rows(matrix, ","))


def bard(folder):
    channels = "".join(
        f"Channel #: {n}\nLabel: {name}\nRange: 5mv \nSample rate: 500Hz\nScale: -7\n"
        for n, name in enumerate(STANDARD_LEADS, start=1)
    )
    header = f"[Header]\nPatient: {PATIENT}\nSamples per channel: 500\nData Format 1\nSample Rate: 500Hz\n"
    return _saved(
        folder / "bard.txt", f"{header}{channels}\n[Data]\n" + _rows(np.rint(microvolts().T * 6.5536), ",")
    )


def cardiolab(folder):
    listing = "".join(f"{2 * n}     {name}\n" for n, name in enumerate(STANDARD_LEADS, start=1))
    _saved(
        folder / "lab.inf",
        f"Patient = {PATIENT}\nNumber of Channel = 12\nPoints for Each Channel = 500\n"
        f"Data Sampling Rate = 500 points/second\nChannel Number  Channel Label\n{listing}",
    )
    return _saved(folder / "lab.txt", _rows(microvolts().T / 1000, " ", "{:.3f}"))


def muse(folder, kinds=("Rhythm", "Median")):
    def lead(name, counts):
        content = counts.astype("<i2").tobytes()
        return (
            f"<LeadData><LeadID>{name}</LeadID><LeadAmplitudeUnitsPerBit>2</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadDataCRC32>{zlib.crc32(content)}"
            f"</LeadDataCRC32><WaveFormData>{base64.encodebytes(content).decode()}</WaveFormData></LeadData>"
        )

    waveforms = "".join(
        f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>500</SampleBase>"
        + "".join(lead(name, LEADS[name][: 500 if kind == "Rhythm" else 300] // 2) for name in EIGHT)
        + "</Waveform>"
        for kind in reversed(kinds)
    )
    patient = f"<PatientDemographics><PatientLastName>{PATIENT}</PatientLastName></PatientDemographics>"
    opening = '<?xml version="1.0"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
    return _saved(folder / "muse.xml", f"{opening}<RestingECG>{patient}{waveforms}</RestingECG>")


def aecg(folder):
    def sequence(code, value):
        return f'<component><sequence><code code="{code}"/><value>{value}</value></sequence></component>'

    scale = '<origin value="0.1" unit="mV"/><scale value="1" unit="uV"/>'
    sequences = sequence("TIME_RELATIVE", '<increment value="2" unit="ms"/>') + "".join(
        sequence(
            f"MDC_ECG_LEAD_{name.upper()}", f"{scale}<digits>{' '.join(map(str, counts - 100))}</digits>"
        )
        for name, counts in LEADS.items()
    )
    series = f"<series><component><sequenceSet>{sequences}</sequenceSet></component></series>"
    return _saved(
        folder / "aecg.xml",
        f'<AnnotatedECG xmlns="urn:hl7-org:v3"><name>{PATIENT}</name>'
        f"<component>{series}</component></AnnotatedECG>",
    )


def _dataset(**elements):
    dataset = Dataset()
    for keyword, value in elements.items():
        setattr(dataset, keyword, value)
    return dataset


def dicom(folder):
    """With a baseline, padded lead codes, and the median beat before the rhythm."""
    channels = [
        _dataset(
            ChannelSourceSequence=[_dataset(CodeValue=f"5.6.3-9-{number}  ", CodeMeaning="Ableitung")],
            ChannelSensitivity=0.5,
            ChannelBaseline=-40,
            ChannelSensitivityUnitsSequence=[_dataset(CodeValue="uV")],
        )
        for number in (1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8)
    ]
    groups = [
        _dataset(
            WaveformOriginality=originality,
            NumberOfWaveformChannels=12,
            NumberOfWaveformSamples=count,
            SamplingFrequency=RATE_HZ,
            ChannelDefinitionSequence=channels,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
            WaveformData=((microvolts().T[:count] + 40) * 2).astype("<i2").tobytes(),
        )
        for originality, count in (("DERIVED", 300), ("ORIGINAL", 500))
    ]
    uid = pydicom.uid.TwelveLeadECGWaveformStorage
    dataset = _dataset(PatientName=PATIENT, SOPClassUID=uid, SOPInstanceUID="1.2.3", WaveformSequence=groups)
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    dataset.save_as(folder / "ecg.dcm", enforce_file_format=True)
    return folder / "ecg.dcm"


def edf(folder):
    signals = [
        edfio.EdfSignal(counts.astype(float), RATE_HZ, label=f"ECG {name}", physical_dimension="uV")
        for name, counts in LEADS.items()
    ]
    breathing = edfio.EdfSignal(np.arange(25.0), 25, label="Resp", physical_dimension="mV")
    edfio.Edf([breathing, *signals], patient=edfio.Patient(name=PATIENT)).write(folder / "ecg.edf")
    return folder / "ecg.edf"


def physionet(folder):
    layout = {"fmt": ["16"] * 12, "adc_gain": [1000.0] * 12, "baseline": [0] * 12, "comments": [PATIENT]}
    names = [name.lower() for name in STANDARD_LEADS]
    wfdb.wrsamp(
        "rec", RATE_HZ, ["mV"] * 12, names, d_signal=microvolts().T.astype(int), write_dir=folder, **layout
    )
    return folder / "rec.dat"


def edgar(folder):
    ts = {"potvals": microvolts().astype(float), "samplefrequency": "500 Hz", "unit": "uV", "label": PATIENT}
    scipy.io.savemat(folder / "ecg.mat", {"bspm": ts | {"badLeads": [2, 12]}})
    return folder / "ecg.mat"


def npz(folder):
    np.savez(
        folder / "ecg.npz", samples_mv=microvolts().T / 1000, rate_hz=RATE_HZ, channel_names=STANDARD_LEADS
    )
    return folder / "ecg.npz"


WRITERS = (csv, bard, cardiolab, muse, aecg, dicom, edf, physionet, edgar, npz)
