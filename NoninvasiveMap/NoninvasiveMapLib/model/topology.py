"""How the tetrahedra and triangles of a mesh hang together."""

import numpy as np
from scipy import sparse

from EPStudyLib.geometry.meshes.regions import groups
from EPStudyLib.records import Floats, Ints
from NoninvasiveMapLib.model.fem import FACES, element_volumes_mm3


def right_way_out(nodes_mm: Floats, tetrahedra: Ints) -> Ints:
    """The same elements, with two corners of the inverted ones swapped."""
    inverted = element_volumes_mm3(nodes_mm, tetrahedra) < 0
    return np.where(inverted[:, None], tetrahedra[:, [0, 2, 1, 3]], tetrahedra)


def boundary_faces(tetrahedra: Ints) -> Ints:
    """The outward triangles (F, 3) that belong to one tetrahedron only."""
    faces = tetrahedra[:, FACES].reshape(-1, 3)
    keys = np.sort(faces, axis=1)
    order = np.lexsort(keys.T)
    differs = np.r_[True, np.diff(keys[order], axis=0).any(axis=1), True]
    return faces[order[differs[:-1] & differs[1:]]]


def incidence(cells: Ints, node_count: int) -> sparse.csr_array:
    """The matrix (cells, nodes) that is 1 where a node is a corner of a cell."""
    rows = np.arange(len(cells)).repeat(cells.shape[1])
    return sparse.csr_array((np.ones(cells.size), (rows, cells.ravel())), (len(cells), node_count))


def node_parts(tetrahedra: Ints, node_count: int) -> Ints:
    """The number of the separate piece that each node is in."""
    return groups(tetrahedra[:, [0, 1, 0, 2, 0, 3]].reshape(-1, 2), node_count)
