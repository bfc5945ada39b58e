"""The synthetic patient's 12-lead ECG as files, and settings small enough for a demonstration."""

from pathlib import Path

import numpy as np

from EPStudyLib.io.tables import write_csv
from EPStudyLib.phantom import standard_electrodes_mm
from EPStudyLib.phantom.patient import SyntheticPatient
from EPStudyLib.phantom.torso import ELECTRODE_NAMES
from EPStudyLib.records import STANDARD_LEADS, transform_points
from EPStudyLib.records.arrays import RAS_TO_LPS
from NoninvasiveMapLib.inference.settings import ActivationSettings
from NoninvasiveMapLib.model.meshing import MeshSettings

QUICK_MESH = MeshSettings(edge_mm=4.5)
QUICK_ESTIMATE = ActivationSettings(ensemble_size=4)


def write_ecg(patient: SyntheticPatient, folder: Path, *, strip: int = 0) -> tuple[Path, Path]:
    """One of the strips of sinus rhythm in its map, and the electrodes in LPS."""
    signals = patient.study.maps[0].signals
    assert signals is not None and signals.ecg_mv is not None
    ecg, electrodes = folder / "ecg.csv", folder / "ecg_electrodes.csv"
    leads_mv = signals.ecg_mv[strip]
    times_ms = 1000 * np.arange(leads_mv.shape[1]) / signals.rate_hz
    write_csv({"time_ms": times_ms} | dict(zip(STANDARD_LEADS, leads_mv, strict=True)), ecg)
    x, y, z = transform_points(RAS_TO_LPS, standard_electrodes_mm()).T
    write_csv({"name": np.array(ELECTRODE_NAMES), "x": x, "y": y, "z": z}, electrodes)
    return ecg, electrodes
