"""The separate pieces of a target."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from EPStudyLib.geometry.voxels import bounding_box, cropped
from EPStudyLib.records import Floats, Volume

REMOTE_MM = 10.0
"""About the distance between mapping points. Interpolation breaks up a scar's edge by less."""


@dataclass(frozen=True, eq=False)
class Piece:
    """Its voxels' centres (N, 3), and the shortest way from them to the largest piece."""

    points_mm: Floats
    volume_ml: float
    gap_mm: float
    is_remote: bool


def settled(value: float) -> float:
    """Saving a scene changes the last bit of a segment's matrix, and counts of voxels often lie on a tie.

    Without this, 0.485 ml would be told as 0.49 and then as 0.48, and a piece 10 mm off would turn remote.
    """
    return round(float(value), 7)


def pieces_of(target: Volume, margin_mm: float = 0.0) -> list[Piece]:
    """The largest first. The margin that the target holds does not make a piece any less remote."""
    target = cropped(target, bounding_box(target.voxels))
    parts, count = ndimage.label(target.voxels, np.ones((3, 3, 3)))
    points_mm, owners = target.positions_mm(parts > 0), parts[parts > 0]
    order = np.argsort(-np.bincount(owners)[1:], kind="stable") + 1
    largest, *others = (points_mm[owners == number] for number in order)
    pieces = [Piece(largest, settled(len(largest) * target.voxel_ml), 0.0, False)]
    if count > 1:
        is_largest = parts == order[0]
        rim = KDTree(target.positions_mm(is_largest & ~ndimage.binary_erosion(is_largest)))
        for own_mm in others:
            volume_ml, gap_mm = settled(len(own_mm) * target.voxel_ml), settled(rim.query(own_mm)[0].min())
            pieces.append(Piece(own_mm, volume_ml, gap_mm, gap_mm + 2 * margin_mm > REMOTE_MM))
    return pieces


def without(target: Volume, pieces: list[Piece]) -> Volume:
    voxels = target.voxels.copy()
    for piece in pieces:
        voxels[tuple(np.rint(target.indices(piece.points_mm)).astype(int).T)] = 0
    return Volume(voxels, target.index_to_ras)
