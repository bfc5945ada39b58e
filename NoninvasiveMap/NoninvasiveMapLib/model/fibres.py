"""Laplace-Dirichlet rule-based fibres, after Bayer et al., Ann Biomed Eng 2012."""

from collections.abc import Mapping

import numpy as np

from EPStudyLib.records import Floats, Ints
from EPStudyLib.records.arrays import unit
from NoninvasiveMapLib.model.fem import element_volumes_mm3, shape_gradients, solve_laplace, stiffness_matrix
from NoninvasiveMapLib.model.topology import incidence
from NoninvasiveMapLib.model.ventricles import Boundary


def rule_based_fibres(
    nodes_mm: Floats,
    tetrahedra: Ints,
    nodes_on: Mapping[Boundary, Ints],
    apex: Ints,
    helix_deg: tuple[float, float],
) -> Floats:
    """Unit vectors (T, 3). `helix_deg` is endocardial, then epicardial; positive is a right-handed helix."""
    stiffness, gradients = stiffness_matrix(nodes_mm, tetrahedra), shape_gradients(nodes_mm, tetrahedra)
    corners, volumes_mm3 = incidence(tetrahedra, len(nodes_mm)), element_volumes_mm3(nodes_mm, tetrahedra)

    def field(zero: list[Ints], one: Ints) -> tuple[Floats, Floats]:
        values = solve_laplace(stiffness, [(np.concatenate(zero), 0.0), (one, 1.0)])[tetrahedra]
        slopes = np.einsum("tcx,tc->tx", gradients, values)
        # An element with all corners on one surface has no slope of its own, so neighbours are averaged in.
        return values.mean(axis=1).clip(0, 1), corners @ (corners.T @ (slopes * volumes_mm3[:, None]))

    epicardium, on_lv, on_rv, base = (nodes_on[label] for label in Boundary)
    lv, to_lv = field([epicardium, on_rv], on_lv)
    rv, to_rv = field([epicardium, on_lv], on_rv)
    _, to_base = field([apex], base)

    outward = _direction(-np.where((lv >= rv)[:, None], to_lv, to_rv), np.ones(3))
    around = _direction(
        np.cross(to_base, outward), np.cross(outward, np.eye(3)[np.abs(outward).argmin(axis=1)])
    )
    along = np.cross(outward, around)

    # The angle falls to zero in mid-septum, where the two ventricles' frames meet back to back.
    inner_deg = helix_deg[0] * np.abs(lv - rv) / np.maximum(lv + rv, 1e-12)
    inwardness = np.minimum(lv + rv, 1)
    helix = np.radians(inner_deg * inwardness + helix_deg[1] * (1 - inwardness))[:, None]
    return np.cos(helix) * around + np.sin(helix) * along


def _direction(vectors: Floats, otherwise: Floats) -> Floats:
    return unit(np.where(np.linalg.norm(vectors, axis=1, keepdims=True) > 1e-9, vectors, otherwise))
