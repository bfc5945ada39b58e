"""The ventricles in openCARP's text format: points, tagged elements and one fibre for each element."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from EPStudyLib.records import Array, Bools, Ints
from EPStudyLib.records.arrays import LPS_TO_RAS
from NoninvasiveMapLib.model.ventricles import Ventricles

LV, RV, SCAR = 1, 2, 3
_UM_PER_MM = 1000
_ABOUT = """\
heart.pts, heart.elem and heart.lon are one mesh for openCARP: give it -meshname heart.
Positions are in micrometres, in the image's LPS frame. The fibres follow a rule, and were not measured.
Element tags: {LV} left ventricle, {RV} right ventricle, {SCAR} scar.
The mean edge is {edge_um:.0f} micrometres. Refine the mesh before a monodomain or bidomain simulation.
"""


def element_tags(ventricles: Ventricles) -> Ints:
    """(T,) by the majority of each element's corners. Of two against two, the first corner decides."""

    def most(marked: Array) -> Bools:
        corners = marked.astype(bool)[ventricles.tetrahedra]
        return 2 * corners.sum(axis=1) + corners[:, 0] > 4

    return np.where(most(ventricles.scar), SCAR, np.where(most(ventricles.ventricle), RV, LV))


def write_opencarp(ventricles: Ventricles, folder: Path, remarks: Sequence[str] = ()) -> None:
    """The nodes keep their order, which is that of `map.vtu`. `remarks` go into `README.txt`."""
    to_lps = np.diag(LPS_TO_RAS)[:3]
    nodes_um, tetrahedra = ventricles.nodes_mm * to_lps * _UM_PER_MM, ventricles.tetrahedra
    for suffix, header, rows, style in (
        ("pts", len(nodes_um), nodes_um, "%.3f"),
        ("elem", len(tetrahedra), np.column_stack([tetrahedra, element_tags(ventricles)]), "Tt" + " %d" * 5),
        ("lon", 1, ventricles.fibres * to_lps, "%.6f"),
    ):
        with (folder / f"heart.{suffix}").open("wb") as file:
            np.savetxt(file, rows, style, header=str(header), comments="")
    first, second = np.triu_indices(4, 1)
    edge_um = np.linalg.norm(nodes_um[tetrahedra[:, first]] - nodes_um[tetrahedra[:, second]], axis=2).mean()
    about = _ABOUT.format(LV=LV, RV=RV, SCAR=SCAR, edge_um=edge_um)
    (folder / "README.txt").write_text(about + "".join(f"{remark}\n" for remark in remarks), "utf-8")
