"""A 252-electrode vest on the phantom's torso, and what an insulating skin does to potentials."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from EPStudyLib.phantom.conduction import Myocardium
from EPStudyLib.phantom.potentials import LeadField
from EPStudyLib.phantom.torso import torso_points_mm
from EPStudyLib.records import Floats, Ints, Sites, Surface

_TURNS = 28
_HEIGHTS_MM = np.arange(-255.0, 200.0, 30.0)
_VEST_ROWS = range(4, 13)
_CAP_RINGS = (0.8, 0.6, 0.4, 0.2)


@dataclass(frozen=True, eq=False)
class Vest:
    """The closed torso, and the vertices (252,) of it that are electrodes."""

    torso: Surface
    electrode_vertices: Ints

    @classmethod
    def standard(cls) -> "Vest":
        side_mm = torso_points_mm(np.arange(_TURNS) * 360 / _TURNS, _HEIGHTS_MM[:, None])
        caps_mm = [
            [rim.mean(axis=0) + ring * (rim - rim.mean(axis=0)) for ring in _CAP_RINGS]
            for rim in side_mm[[0, -1]]
        ]
        vertices_mm = np.vstack([caps_mm[0][::-1], side_mm, caps_mm[1]]).reshape(-1, 3)
        electrodes = (len(_CAP_RINGS) + _VEST_ROWS.start) * _TURNS + np.arange(len(_VEST_ROWS) * _TURNS)
        return cls(Surface(vertices_mm, _closed_rings(len(vertices_mm))), electrodes)

    @property
    def electrodes(self) -> Sites:
        names = tuple(f"E{number + 1}" for number in range(len(self.electrode_vertices)))
        return Sites(names, self.torso.vertices_mm[self.electrode_vertices])

    def lead_field(self, myocardium: Myocardium) -> LeadField:
        """The lead field inside an insulated torso, by boundary elements, against the skin's mean."""
        unbounded = LeadField.of(myocardium, self.torso.vertices_mm)
        weights_mv = unbounded.weights_mv @ self._insulation().T.astype(np.float32)
        return LeadField(myocardium, self.electrodes.positions_mm, weights_mv)

    def _insulation(self) -> Floats:
        """(252, V) from unbounded potentials at the vertices to bounded ones at the electrodes."""
        points_mm = self.torso.vertices_mm
        patches_mm2 = self.torso.vertex_normals * self.torso.vertex_areas_mm2[:, None]
        facing = np.sum(points_mm * patches_mm2, axis=1) - points_mm @ patches_mm2.T
        angles = facing / (4 * np.pi * (cdist(points_mm, points_mm) + np.eye(len(points_mm))) ** 3)
        system = np.diag(angles.sum(axis=1)) - angles + 1 / len(points_mm)
        bounded = np.linalg.inv(system)
        return (bounded - bounded.mean(axis=0))[self.electrode_vertices]


def _closed_rings(count: int) -> Ints:
    """Triangles between successive rings of `_TURNS` vertices, with a fan over the first and the last."""
    a = np.arange(count - _TURNS)
    b = a - a % _TURNS + (a + 1) % _TURNS
    fan = np.column_stack([np.zeros(_TURNS - 2, int), np.arange(1, _TURNS - 1), np.arange(2, _TURNS)])
    sides = np.r_[np.c_[a, b, b + _TURNS], np.c_[a, b + _TURNS, a + _TURNS]]
    return np.vstack([sides, fan[:, ::-1], fan + count - _TURNS])
