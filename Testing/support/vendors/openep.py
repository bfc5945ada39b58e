"""An OpenEP file as that project's importer would make it from a CARTO export."""

from pathlib import Path

import numpy as np

from EPStudyLib.phantom.carto.text import to_carto
from EPStudyLib.records import STANDARD_LEADS, MappingStudy
from Testing.support.vendors.matlab import write_mat
from Testing.support.vendors.sampling import sampled

_NOTHING = np.empty((0, 0))


def write_openep_import(study: MappingStudy, path: Path, *, hdf5: bool = False) -> Path:
    chamber = study.map_named()
    points, arrays, signals = chamber.points, chamber.surface.arrays, sampled(chamber, 1000)
    surface = {
        "triRep": {
            "X": to_carto(chamber.surface.vertices_mm),
            "Triangulation": chamber.surface.triangles + 1.0,
        },
        "act_bip": np.column_stack([arrays["activation_ms"], arrays["bipolar_mv"]]),
        "uni_imp_frc": arrays["unipolar_mv"],
    }
    electric = {
        "names": [f"P{name}" for name in points.ids],
        "tags": [list(tags) or _NOTHING for tags in points.tags],
        "egmX": to_carto(points.positions_mm),
        "egmSurfX": to_carto(signals.surface_mm),
        "egm": signals.bipolar_mv,
        "egmUni": np.dstack([signals.unipolar_mv, signals.unipolar_mv - signals.bipolar_mv]),
        "ecg": signals.ecg_mv[signals.ecg_rows, ::-1].transpose(0, 2, 1),
        "ecgNames": [f"{lead}({number})" for number, lead in enumerate(STANDARD_LEADS[::-1], 22)],
        "sampleFrequency": 1000.0,
        "annotations": {
            "referenceAnnot": np.full(len(points), signals.reference, float),
            "mapAnnot": signals.reference
            + np.nan_to_num(np.rint(points.values["activation_ms"]), nan=-10000),
            "woi": signals.window - float(signals.reference),
        },
        "voltages": {"bipolar": points.values["bipolar_mv"], "unipolar": points.values["unipolar_mv"]},
    }
    userdata = {
        "systemName": "carto",
        "cartoFolder": "D:\\Exports\\Phantom SYN-0042",
        "surface": surface,
        "electric": electric,
        "rf": _NOTHING,
        "rfindex": {"tag": {"X": to_carto(study.lesions.positions_mm)}},
    }
    return write_mat(path, {"userdata": userdata}, hdf5=hdf5)
