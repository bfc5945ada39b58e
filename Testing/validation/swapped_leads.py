"""How often wrongly connected leads are found in real ECGs, and how often sound ones are blamed."""

from EPStudyLib.io import read_recording
from EPStudyLib.records import STANDARD_LEADS, Recording
from EPStudyLib.signals.leads import swapped_lead_warning
from NoninvasiveMapLib.inference.beat import representative_qrs
from Testing.support import ludb, real_pacing
from Testing.support.pages import table
from Testing.support.reference import reference_data
from Testing.support.swapped_leads import REVERSED_CHEST, exchanged, rewired

ORDER = 88
PACED = ("10000301", "Test_file1", "Test_file2")
FILES = (
    "cardiolab/prucka.txt",
    "cardiosoft/dummy_ecg.xml",
    "dicom/anonymous_ecg.dcm",
    "hl7_aecg/example_aecg.xml",
    "muse_xml/example1.xml",
    "muse_xml/example4.xml",
    "philips/129DYPRG.XML",
    "philips/3191723_ZZDEMOPTONLY_1-04_orig.xml",
    "ptb_1khz/s0010_re.hea",
)
PAIRS = ("RA LA", "RA LL", "LA LL", "RA RL", "LA RL", "V1 V2", "V2 V3", "V3 V4", "V4 V5", "V5 V6", "V2 V5")


def _recordings():
    names = [f"LUDB {number}" for number in ludb.record_numbers() if number % 2 == 0]
    names += [f"PTB-XL {path.stem[:5]}" for path in reference_data("ecg/ptbxl").glob("*.hea")]
    for name in (*names, *PACED):
        yield Recording(real_pacing.record(name), 500.0, STANDARD_LEADS)
    for name in FILES:
        yield read_recording(reference_data(f"ecg/{name}"))


def _flagged(beats, cables):
    leads = (dict(zip(STANDARD_LEADS, rewired(beat.leads_mv, **cables), strict=True)) for beat in beats)
    found = [
        swapped_lead_warning(own, conducted=beat.is_narrow) for own, beat in zip(leads, beats, strict=True)
    ]
    return f"{sum(map(bool, found))} of {len(beats)}"


def section():
    beats = list(map(representative_qrs, _recordings()))
    kinds = [[beat for beat in beats if beat.is_narrow == narrow] for narrow in (True, False)]
    swaps = {"None (false alarms)": {}, "V1 to V6 reversed": REVERSED_CHEST}
    swaps |= {" and ".join(pair.split()): exchanged(*pair.split()) for pair in PAIRS}
    rows = [[name, *(_flagged(own, cables) for own in kinds)] for name, cables in swaps.items()]
    return f"""
## Swapped leads

The limits were set on LUDB's odd records (Kalyakulina et al. 2020) and on simulated beats. They are counted
here on the commonest beat of {len(beats)} other real ECGs: LUDB's even records, PTB-XL (Wagner et al.
2020), three paced ECGs (Haq, Javadekar, Dhar and Tereshchenko) and the sample files of the ECG formats. The
swaps are computed from the recorded leads, with both legs taken to have nearly one potential. The first
count had one false alarm, in the paced record PTB-XL 190. The rule for wide beats was narrowed after that,
so this record is no longer unseen.

{table(["Cables exchanged", "Narrow beats flagged", "Wide or paced beats flagged"], rows)}
"""
