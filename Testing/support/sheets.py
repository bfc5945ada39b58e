"""Flat and folded test meshes, on which distance along the surface is known."""

import numpy as np

from EPStudyLib.records import Surface


def sheet(size_mm=40.0, step_mm=1.0):
    """A square in the plane z = 0, centred on the origin and facing +z."""
    axis = np.arange(-size_mm / 2, size_mm / 2 + step_mm / 2, step_mm)
    x, y = np.meshgrid(axis, axis)
    index = np.arange(x.size).reshape(x.shape)
    a, b, c, d = (part.ravel() for part in (index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]))
    triangles = np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    return Surface(np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)]), triangles)


def folded(flat, gap_mm=2.0):
    """The sheet bent back on itself about the y axis, without stretching; x > 0 lies on top."""
    x, y, _ = flat.vertices_mm.T
    radius_mm = gap_mm / 2
    angle = np.clip(x / radius_mm, -np.pi / 2, np.pi / 2)
    straight_mm = np.abs(x - angle * radius_mm)
    bent = np.column_stack([straight_mm - radius_mm * np.cos(angle), y, radius_mm * np.sin(angle)])
    return Surface(bent, flat.triangles)


def part(surface, keep):
    """Only the triangles whose vertices are all kept; the other vertices stay, unused."""
    return Surface(surface.vertices_mm, surface.triangles[keep[surface.triangles].all(axis=1)])
