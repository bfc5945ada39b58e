"""The synthetic patient in every mapping format, and the segment table that each gives."""

import numpy as np

from EGMDurationLib.logic import DurationLogic
from EPStudyLib.io.openep.writer import write_openep
from EPStudyLib.io.plain.writer import write_plain
from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom import write_carto
from EPStudyLib.scene.host import new_scene
from Testing.support import vendors


def _converted(write, name):
    def writer(study, folder):
        write(study, folder / name)
        return folder / name

    return writer


WRITERS = {
    "CARTO": write_carto,
    "Rhythmia .mat v5": lambda study, folder: vendors.write_rhythmia_matlab(study, folder / "map.mat"),
    "Rhythmia .mat v7.3": lambda study, folder: vendors.write_rhythmia_matlab(study, folder / "a", hdf5=True),
    "Rhythmia archive": lambda study, folder: vendors.write_rhythmia_archive(
        study, folder, part_bytes=99_991
    ),
    "EnSite Precision": vendors.write_ensite_precision,
    "EnSite X": vendors.write_ensite_x,
    "OpenEP v5": lambda study, folder: vendors.write_openep_import(study, folder / "map.mat"),
    "OpenEP v7.3": lambda study, folder: vendors.write_openep_import(study, folder / "map.mat", hdf5=True),
    "convert --to openep": _converted(write_openep, "map.mat"),
    "convert --to plain": _converted(write_plain, ""),
}

# Set before any comparison was run.
POINTS_MOVED_SHARE = 0.02
VOLTAGE_SHARE = 0.05
DURATION_MS = 3.0


def analysed(export):
    """By the logic behind `epmap substrate --chamber lv`: some formats give a map no name."""
    logic = StudyLogic(new_scene())
    return DurationLogic(logic.scene).analyse(logic.load(export, chamber="lv").run()).run()


def differences(table, carto):
    """The largest over the 17 segments. NaN for a column that the table lacks or has gaps in."""

    def largest(name, scale=1.0):
        gaps = np.abs(table.get(name, np.nan) - carto[name]) / scale
        return float(np.max(gaps[np.isfinite(carto[name])]))

    return {
        "moved": np.abs(table["point_count"] - carto["point_count"]).sum() / 2 / carto["point_count"].sum(),
        "voltage": largest("mean_bipolar_mv", carto["mean_bipolar_mv"]),
        "duration": largest("mean_egm_duration_ms"),
        "ablated": int(np.sum(table["ablated"] != carto["ablated"])),
    }
