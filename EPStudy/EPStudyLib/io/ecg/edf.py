"""EDF and EDF+, through edfio."""

import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording, library_errors
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.units import mv_per_unit, no_voltage_error
from EPStudyLib.progress import Progress
from EPStudyLib.records import Recording
from EPStudyLib.signals.leads import standard_name


def read_edf(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    """The voltage channels that share the leads' sampling rate."""
    import edfio

    with library_errors("EDF"), warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # edfio only warns of a file that is cut short.
        edf = edfio.read_edf(path, lazy_load_data=False, header_encoding="latin-1")
        if not edf.is_continuous:
            raise InputError("The recording has gaps (EDF+D).", remedy="Export one continuous stretch.")
        scaled = [(s, mv_per_unit(s.physical_dimension) or options.mv_per_unit) for s in edf.signals]
        voltages = [(signal, scale) for signal, scale in scaled if scale]
        if not voltages:
            raise no_voltage_error()
        leads = [pair for pair in voltages if standard_name(pair[0].label)] or voltages
        rate_hz = Counter(signal.sampling_frequency for signal, _ in leads).most_common(1)[0][0]
        kept = [(signal, scale) for signal, scale in voltages if signal.sampling_frequency == rate_hz]
        samples_mv = np.array([signal.data * scale for signal, scale in kept])
    left_out = len(scaled) - len(kept)
    notes = [f"{left_out} channels with another rate or unit were left out."] * (left_out > 0)
    return assemble_recording(
        samples_mv, rate_hz, [signal.label for signal, _ in kept], "EDF", warnings=notes
    )
