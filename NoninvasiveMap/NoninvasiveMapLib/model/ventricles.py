"""Both ventricles as a tetrahedral mesh with coordinates and fibres."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property
from typing import cast

import numpy as np

from EPStudyLib.notices import Notices, packed, unpacked
from EPStudyLib.records import Array, Bools, Floats, Ints, Landmarks, Surface
from EPStudyLib.records.landmarks import LandmarkSource
from NoninvasiveMapLib.model.fem import element_volumes_mm3
from NoninvasiveMapLib.origins import Origin, name_origins


class Boundary(IntEnum):
    """The parts of the wall's surface. The values are stored in scenes, so they never change."""

    EPICARDIUM = 1
    LV_ENDOCARDIUM = 2
    RV_ENDOCARDIUM = 3
    BASE = 4


@dataclass(frozen=True, eq=False)
class Ventricles:
    """Nodes (N, 3) in RAS, tetrahedra (T, 4) of positive volume, and outward boundary triangles (F, 3).

    Per triangle: `boundary_labels`, of `Boundary`. Per tetrahedron: unit `fibres` (T, 3). Per node:

    - `apicobasal`: 0 at the apex, 1 at the base.
    - `transmural`: 0 on the epicardium and the septum's RV face, 1 on the rest of the endocardium.
    - `rotational`: radians in (-pi, pi] about the LV's axis; 0 in mid-septum, positive towards anterior.
    - `ventricle`: 0 LV, 1 RV. They meet in the middle of the septum.
    - `scar`: true in a scar segment.
    """

    nodes_mm: Floats
    tetrahedra: Ints
    boundary: Ints
    boundary_labels: Ints
    apicobasal: Floats
    transmural: Floats
    rotational: Floats
    ventricle: Ints
    fibres: Floats
    scar: Bools
    landmarks: Landmarks
    warnings: Notices = ()

    def nodes_on(self, *labels: Boundary) -> Ints:
        """The sorted nodes of those parts of the boundary. A node on a border belongs to both sides."""
        return np.unique(self.boundary[np.isin(self.boundary_labels, labels)])

    @cached_property
    def surface(self) -> Surface:
        """The boundary. Its vertices are all the nodes, so that values per node apply to it."""
        return Surface(self.nodes_mm, self.boundary)

    @cached_property
    def lv_endocardium(self) -> Surface:
        """On `nodes_on(LV_ENDOCARDIUM)`, and facing away from the pool, as a catheter's shell does."""
        return self._lining(Boundary.LV_ENDOCARDIUM)

    def name_origins(self, positions_mm: Floats, landmarks: Landmarks | None = None) -> list[Origin]:
        """The wall, segment and place of positions (K, 3), by the mesh's landmarks or by corrected ones."""
        linings = {"lv": self.lv_endocardium, "rv": self._lining(Boundary.RV_ENDOCARDIUM)}
        return name_origins(positions_mm, landmarks or self.landmarks, linings)

    def _lining(self, side: Boundary) -> Surface:
        nodes, own = self.nodes_on(side), self.boundary[self.boundary_labels == side]
        return Surface(self.nodes_mm[nodes], np.searchsorted(nodes, own)[:, ::-1])

    @cached_property
    def volume_ml(self) -> float:
        return float(element_volumes_mm3(self.nodes_mm, self.tetrahedra).sum() / 1000)

    def as_arrays(self) -> dict[str, Array]:
        """Numeric arrays only: text is stored as UTF-8 bytes."""
        return {name: getattr(self, name) for name in _ARRAYS} | {
            "landmarks_mm": self.landmarks.points_mm,
            "landmark_source": _as_bytes(self.landmarks.source),
            "warnings": _as_bytes("\n".join(packed(self.warnings))),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Ventricles":
        source = cast(LandmarkSource, _as_text(arrays["landmark_source"]))
        return cls(
            **{name: arrays[name] for name in _ARRAYS},
            landmarks=Landmarks.from_points(arrays["landmarks_mm"], source),
            warnings=unpacked(_as_text(arrays["warnings"]).splitlines()),
        )


_ARRAYS = [field.name for field in fields(Ventricles) if field.name not in ("landmarks", "warnings")]


def _as_bytes(text: str) -> Array:
    return np.frombuffer(text.encode(), np.uint8).copy()


def _as_text(values: Array) -> str:
    return values.astype(np.uint8).tobytes().decode()
