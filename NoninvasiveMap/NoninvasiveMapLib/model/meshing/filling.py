"""Tetrahedra in the wall: by Gmsh, or from a lattice when Gmsh fails."""

from functools import partial

import numpy as np
from scipy.spatial import Delaunay

from EPStudyLib.child import ChildFailed, run_in_child
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.operations import compacted, neighbour_average
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.notices import Notices, note
from EPStudyLib.progress import Progress, portion
from EPStudyLib.records import Floats, Ints, Surface, Volume, transform_points
from NoninvasiveMapLib.model.fem import element_quality, element_volumes_mm3
from NoninvasiveMapLib.model.gmsh_calls import fill_surface
from NoninvasiveMapLib.model.meshing.surface import even_surface
from NoninvasiveMapLib.model.topology import boundary_faces, node_parts, right_way_out

_PATIENCE_S = 600  # At an edge of 1 mm; the work falls with the edge's square.
_FAIR_QUALITY = 0.35  # Mean ratio below which an element is improved.


def tetrahedralise(depth: Volume, edge_mm: float, progress: Progress) -> tuple[Floats, Ints, Notices]:
    """Nodes, tetrahedra and warnings for the region where `depth` is positive."""
    try:
        try:
            return *_by_gmsh(depth, edge_mm, portion(progress, 0, 0.6)), ()
        except ChildFailed:
            # The two sides of a thin wall can cross. Smaller triangles follow them more closely.
            return *_by_gmsh(depth, 0.8 * edge_mm, portion(progress, 0.6, 0.9)), ()
    except (ChildFailed, InputError, ModuleNotFoundError) as error:
        progress(0.9, "Filling the wall with a lattice")
        text = f"Gmsh gave no mesh, so a lattice with a rougher surface was used. {error}"
        return *lattice_mesh(depth, edge_mm), (note("lattice_mesh", text),)


def _by_gmsh(depth: Volume, edge_mm: float, progress: Progress) -> tuple[Floats, Ints]:
    surface = even_surface(depth, edge_mm, portion(progress, 0, 0.6))
    nodes_mm, tetrahedra = run_in_child(
        partial(fill_surface, surface.vertices_mm, surface.triangles, edge_mm),
        patience_s=_PATIENCE_S / edge_mm**2,
        waiting=lambda: progress(0.6, "Filling the wall with tetrahedra"),
    )
    volumes_mm3 = element_volumes_mm3(nodes_mm, tetrahedra)
    if (
        not np.isclose(volumes_mm3.sum() / 1000, surface.signed_volume_ml, rtol=0.01)
        or volumes_mm3.min() <= 0
    ):
        raise ChildFailed("Its tetrahedra did not fill the wall.", "")
    nodes_mm, tetrahedra = _largest_piece(nodes_mm, tetrahedra)
    return _without_slivers(nodes_mm, tetrahedra, edge_mm), tetrahedra


def lattice_mesh(depth: Volume, edge_mm: float) -> tuple[Floats, Ints]:
    """A body-centred cubic lattice's tetrahedra in the wall, with outer nodes drawn onto its surface."""
    side_mm = min(edge_mm, 3.0)  # A coarser lattice would fall through the RV wall.
    step = side_mm / depth.spacing_mm
    corners = np.indices((np.array(depth.voxels.shape) / step).astype(int)).reshape(3, -1).T
    nodes_mm = transform_points(depth.index_to_ras, np.vstack([corners, corners + 0.5]) * step)
    reach = side_mm * np.vstack([np.eye(3), -np.eye(3), np.zeros(3)])[:, None]
    nodes_mm = nodes_mm[(sample(depth, nodes_mm + 0.7 * reach) > 0).any(axis=0)]
    tetrahedra = right_way_out(nodes_mm, Delaunay(nodes_mm).simplices.astype(np.int64))
    regular = np.isclose(element_volumes_mm3(nodes_mm, tetrahedra), side_mm**3 / 12)
    regular &= element_quality(nodes_mm, tetrahedra) > 0.9
    inside = sample(depth, nodes_mm[tetrahedra].mean(axis=1), linear=True) > 0
    nodes_mm, tetrahedra = _largest_piece(nodes_mm, tetrahedra[regular & inside])
    faces = boundary_faces(tetrahedra)
    average = neighbour_average(Surface(nodes_mm, faces))
    for _ in range(8):
        normals = average @ Surface(nodes_mm, faces).vertex_normals
        moves_mm = 0.4 * sample(depth, nodes_mm, linear=True)[:, None] * normals
        while (spoilt := element_quality(nodes_mm + moves_mm, tetrahedra) < _FAIR_QUALITY).any():
            moves_mm[tetrahedra[spoilt]] = 0
        nodes_mm = nodes_mm + moves_mm
    return nodes_mm, tetrahedra


def _largest_piece(nodes_mm: Floats, tetrahedra: Ints) -> tuple[Floats, Ints]:
    parts = node_parts(tetrahedra, len(nodes_mm))[tetrahedra[:, 0]]
    return compacted(nodes_mm, tetrahedra[parts == np.bincount(parts).argmax()])


def _without_slivers(nodes_mm: Floats, tetrahedra: Ints, edge_mm: float) -> Floats:
    """Nudge one corner of each poor element, and keep the nudges that improve the worst element there."""
    nodes_mm, rng = nodes_mm.copy(), np.random.default_rng(0)
    suspects = np.unique(tetrahedra[element_quality(nodes_mm, tetrahedra) < _FAIR_QUALITY])
    local = tetrahedra[np.isin(tetrahedra, suspects).any(axis=1)]

    def worst(positions_mm: Floats) -> Floats:
        least = np.ones(len(positions_mm))
        np.minimum.at(least, local, element_quality(positions_mm, local)[:, None])
        return least

    for _ in range(60):
        before = worst(nodes_mm)
        moved = np.zeros(len(nodes_mm), bool)
        moved[suspects] = (before[suspects] < _FAIR_QUALITY) & (rng.random(len(suspects)) < 0.25)
        moved[local[moved[local].sum(axis=1) > 1]] = False
        trial_mm = nodes_mm.copy()
        trial_mm[moved] += rng.normal(0, 0.06 * edge_mm, (moved.sum(), 3))
        better = moved & (worst(trial_mm) > before)
        nodes_mm[better] = trial_mm[better]
    return nodes_mm
