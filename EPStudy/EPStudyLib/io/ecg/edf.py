"""EDF, EDF+ and BDF, through edfio."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.refusals import library_errors
from EPStudyLib.io.text import decode, read_bytes
from EPStudyLib.io.units import mv_per_unit, no_voltage_error
from EPStudyLib.notices import note
from EPStudyLib.progress import Progress
from EPStudyLib.records import Recording
from EPStudyLib.signals.leads import standard_name

_RECORD_COUNT = slice(236, 244)


def read_edf(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    """The voltage channels that share the leads' sampling rate."""
    import edfio

    with library_errors("EDF"):
        is_bdf = read_bytes(path, 1) == b"\xff"
        read: Any = edfio.read_bdf if is_bdf else partial(edfio.read_edf, lazy_load_data=False)
        edf = read(path, header_encoding="latin-1")
        # edfio reads whatever is there. A count of -1 is allowed, and stands for unknown.
        if edf.num_data_records < int(read_bytes(path, _RECORD_COUNT.stop)[_RECORD_COUNT]):
            raise InputError("The EDF file is cut short.")
        if not edf.is_continuous:
            raise InputError("The recording has gaps (EDF+D).", remedy="Export one continuous stretch.")
        scaled = [(signal, _mv_per_unit(signal, options)) for signal in edf.signals]
        voltages = [(signal, scale) for signal, scale in scaled if scale]
        if not voltages:
            raise no_voltage_error()
        leads = [pair for pair in voltages if standard_name(pair[0].label)] or voltages
        rate_hz = Counter(signal.sampling_frequency for signal, _ in leads).most_common(1)[0][0]
        kept = [(signal, scale) for signal, scale in voltages if signal.sampling_frequency == rate_hz]
        samples_mv = np.array([signal.data * scale for signal, scale in kept])
    left_out = len(scaled) - len(kept)
    text = f"{left_out} channels with another rate or unit, or no calibration, were left out."
    notes = [note("channels_left_out", text)] if left_out else []
    return assemble_recording(
        samples_mv, rate_hz, [signal.label for signal, _ in kept], "BDF" if is_bdf else "EDF", options, notes
    )


def _mv_per_unit(signal: Any, options: ReadOptions) -> float | None:
    """None also for a channel without calibration, as recorders write unused ones."""
    if signal.digital_min == signal.digital_max or signal.physical_min == signal.physical_max:
        return None
    return mv_per_unit(decode(signal.physical_dimension.encode("latin-1"))) or options.mv_per_unit
