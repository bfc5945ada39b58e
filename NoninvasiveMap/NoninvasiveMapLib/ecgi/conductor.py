"""The body between the heart and the skin: checked, and reduced to what the solver needs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, KDTree, QhullError
from vtkmodules.vtkFiltersCore import vtkQuadricDecimation

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.operations import outward_normals, refined, welded
from EPStudyLib.geometry.meshes.polydata import from_polydata, to_polydata
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.geometry.meshes.solids import winding
from EPStudyLib.geometry.units import require_millimetres
from EPStudyLib.records import Bools, Floats, Ints, Surface

_MOST_NODES = 2500  # About 4 mm apart, which is finer than the inverse resolves.
_SKIN_POINTS = 600  # Where the skin is held insulated; each adds a source to the system.
_SKIN_EDGE_MM = 25.0  # Gives a coarse torso enough vertices to choose those from.
_FEWEST_ELECTRODES = 16  # Fewer cannot surround the chest.
_HEART_SIZES_MM = (25.0, 350.0)  # From a small animal's; centimetres and metres fall outside.
_TORSO_SIZES_MM = (100.0, 2200.0)  # From a small tank to a whole body.
_OFF_SKIN_MM = 25.0  # More than breathing and a coarse mesh explain.
_OUTSIDE_SHARE = 0.02  # The apex may just touch an estimated skin.
_VEST_EXTENSION_MM = 60.0  # Current flows on past the vest, into the neck and the belly.
_SAME_FRAME = "Give all in one frame and in millimetres; {setting} says whether files are LPS or RAS."


@dataclass(frozen=True, eq=False)
class Conductor:
    """`heart` is the input surface, welded and thinned to N nodes; `to_input` (V, N) carries values back.

    `skin_mm` and `skin_normals` (K, 3) are where no current leaves the body. `off_skin` marks the
    electrodes that lie too far from the torso to be used.
    """

    heart: Surface
    to_input: sparse.csr_array
    electrodes_mm: Floats
    electrode_normals: Floats
    skin_mm: Floats
    skin_normals: Floats
    has_torso: bool
    off_skin: Bools

    @classmethod
    def of(cls, heart: Surface, electrodes_mm: Floats, torso: Surface | None = None) -> "Conductor":
        """Without a torso, the skin is the hull of the electrodes, continued past the vest's open ends."""
        if len(electrodes_mm) < _FEWEST_ELECTRODES:
            raise InputError(
                f"There are {len(electrodes_mm)} electrodes.",
                remedy=f"ECG imaging needs at least {_FEWEST_ELECTRODES}, spread round the chest.",
            )
        nodes, to_input = _working_mesh(heart)
        require_millimetres("heart", nodes.vertices_mm, _HEART_SIZES_MM)
        require_millimetres("electrode layout", electrodes_mm, _TORSO_SIZES_MM)
        skin = _hull(_extended_mm(electrodes_mm)) if torso is None else _working_mesh(torso)[0]
        require_millimetres("torso", skin.vertices_mm, _TORSO_SIZES_MM)
        _check_inside(nodes, skin, "electrodes" if torso is None else "torso")
        off_skin = np.zeros(len(electrodes_mm), bool) if torso is None else _off_skin(electrodes_mm, skin)
        skin = refined(skin, _SKIN_EDGE_MM)[0]
        normals = outward_normals(skin, rounds=0)
        chosen, nearest = spread_out(skin.vertices_mm, _SKIN_POINTS), KDTree(skin.vertices_mm).query
        return cls(
            nodes,
            to_input,
            electrodes_mm,
            normals[nearest(electrodes_mm)[1]],
            skin.vertices_mm[chosen],
            normals[chosen],
            torso is not None,
            off_skin,
        )

    def with_electrodes(self, rows: Ints) -> "Conductor":
        """The same body, with only some of its electrodes in use."""
        return replace(
            self,
            electrodes_mm=self.electrodes_mm[rows],
            electrode_normals=self.electrode_normals[rows],
            off_skin=self.off_skin[rows],
        )


def spread_out(points_mm: Floats, count: int) -> Ints:
    """Up to `count` of the points, each as far as possible from those before it."""
    if len(points_mm) <= count:
        return np.arange(len(points_mm))
    chosen = np.zeros(count, int)
    squares = np.square(points_mm - points_mm.mean(axis=0)).sum(axis=1)
    for number in range(count):
        chosen[number] = squares.argmax()
        to_new = np.square(points_mm - points_mm[chosen[number]]).sum(axis=1)
        squares = np.minimum(squares, to_new) if number else to_new
    return chosen


def _working_mesh(surface: Surface) -> tuple[Surface, sparse.csr_array]:
    nodes, index = welded(surface)
    if len(nodes.vertices_mm) < 4:
        raise InputError("A surface has too few triangles.", remedy="Give a triangle mesh.")
    rows = np.flatnonzero(index >= 0)
    columns = index[rows]
    weights: Floats = np.ones(len(rows))
    if len(nodes.vertices_mm) > _MOST_NODES:
        decimation = vtkQuadricDecimation()
        decimation.SetInputData(to_polydata(nodes))
        decimation.SetTargetReduction(1 - _MOST_NODES / len(nodes.vertices_mm))
        decimation.Update()
        nodes = welded(from_polydata(decimation.GetOutput()))[0]
        found = closest_points(nodes, surface.vertices_mm[rows])
        rows, columns = np.repeat(rows, 3), nodes.triangles[found.triangle].ravel()
        weights = found.weights.ravel()
    return nodes, sparse.csr_array((weights, (rows, columns)), (len(index), len(nodes.vertices_mm)))


def _hull(points_mm: Floats) -> Surface:
    try:
        hull = ConvexHull(points_mm)
    except QhullError as error:
        raise InputError(
            "The electrodes or the torso lie in one plane.", remedy="Check x, y and z."
        ) from error
    a, b, c = points_mm[hull.simplices.T]
    inward = np.sum(np.cross(b - a, c - a) * hull.equations[:, :3], axis=1) < 0
    return welded(Surface(points_mm, np.where(inward[:, None], hull.simplices[:, ::-1], hull.simplices)))[0]


def _extended_mm(electrodes_mm: Floats) -> Floats:
    """The body goes on where the hull has its largest faces, which are the vest's openings."""
    hull = _hull(electrodes_mm)
    a, b, c = hull.vertices_mm[hull.triangles.T]
    areas = np.cross(b - a, c - a)
    gaps_mm = KDTree(electrodes_mm).query((a + b + c) / 3)[0]
    weighted = areas * (gaps_mm / np.sqrt(np.linalg.norm(areas, axis=1) + 1e-9))[:, None]
    step_mm = _VEST_EXTENSION_MM * np.linalg.eigh(weighted.T @ weighted)[1][:, -1]
    beyond = np.sign((electrodes_mm - electrodes_mm.mean(axis=0)) @ step_mm)
    heights = electrodes_mm @ step_mm
    at_rim = np.abs(heights - (heights.max() + heights.min()) / 2) > 0.35 * np.ptp(heights)
    return np.vstack([electrodes_mm, (electrodes_mm + beyond[:, None] * step_mm)[at_rim]])


def _check_inside(heart: Surface, skin: Surface, name: str) -> None:
    """By the winding number, which an open neck or waist lowers but does not spoil."""
    points_mm = heart.vertices_mm[spread_out(heart.vertices_mm, 100)]
    if (share := np.mean([winding(skin, point_mm) < 0.4 for point_mm in points_mm])) > _OUTSIDE_SHARE:
        raise InputError(
            f"{share:.0%} of the heart lies outside the {name}.", remedy=_SAME_FRAME, setting=controls.FRAME
        )


def _off_skin(electrodes_mm: Floats, skin: Surface) -> Bools:
    off = closest_points(skin, electrodes_mm).distance_mm > _OFF_SKIN_MM
    if off.mean() > 0.1:
        cause = f"{off.sum()} electrodes lie more than {_OFF_SKIN_MM:g} mm from the torso surface."
        raise InputError(cause, remedy=_SAME_FRAME, setting=controls.FRAME)
    return off
