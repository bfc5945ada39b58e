"""How the tetrahedra and triangles of a mesh hang together."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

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


def node_links(cells: Ints, node_count: int) -> sparse.csr_array:
    """The matrix (N, N) that is positive where two nodes share a cell."""
    corners = incidence(cells, node_count)
    return (corners.T @ corners).tocsr()


def node_parts(links: sparse.csr_array) -> Ints:
    return connected_components(links, directed=False)[1]
