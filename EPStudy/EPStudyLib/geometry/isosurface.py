"""Smooth, even surfaces from masks."""

import numpy as np
from scipy import ndimage
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes import neighbour_average, smoothed
from EPStudyLib.geometry.polydata import from_polydata
from EPStudyLib.geometry.voxels import bounding_box, cropped, regrid, sample, thinned
from EPStudyLib.records import Anatomy, Bools, Floats, Surface, Tissue, Volume

_RELAXATIONS = 8
_TOUCH_MM = 3.0


def endocardium(anatomy: Anatomy) -> Surface:
    """The closed surface of the LV pool. Its array `valve` is 1 where no myocardium lies behind it.

    Without a myocardium label, `valve` marks where the atrium or the aorta does.
    """
    pool = mask_surface(anatomy.mask(Tissue.LV), anatomy.heart.index_to_ras, edge_mm=1.5)
    if anatomy.has(Tissue.MYOCARDIUM):
        valve = ~touching(pool, anatomy, Tissue.MYOCARDIUM, Tissue.SCAR)
    else:
        valve = touching(pool, anatomy, Tissue.LA, Tissue.AORTA)
    return pool.with_arrays(valve=valve.astype(np.uint8))


def mask_surface(mask: Bools, index_to_ras: Floats, *, edge_mm: float) -> Surface:
    """The closed, outward-facing surface of a mask, with edges of about `edge_mm`."""
    if not mask.any():
        raise InputError("The segment is empty.", remedy="Choose a segment that holds voxels.")
    depth = _smooth_depth(Volume(mask, index_to_ras), edge_mm)
    surface = zero_surface(isotropic(depth, edge_mm))
    if not len(surface.triangles):
        raise InputError(f"The segment is too small for a surface with {edge_mm:g} mm edges.")
    return _relaxed(surface, depth, edge_mm)


def touching(surface: Surface, anatomy: Anatomy, *tissues: Tissue) -> Bools:
    """Which vertices have one of the tissues just behind them. A narrow unlabelled gap is bridged."""
    # A smooth surface strays from thick slices by up to half of one.
    reach_mm = max(_TOUCH_MM, 0.75 * anatomy.heart.spacing_mm.max())
    depths_mm = np.arange(-0.5, reach_mm + 0.1, 0.5)[:, None, None]
    behind = sample(anatomy.heart, surface.vertices_mm + depths_mm * surface.vertex_normals)
    return smoothed(surface, np.isin(behind, tissues).any(axis=0).astype(float), rounds=2) > 0.5


def _smooth_depth(mask: Volume, edge_mm: float) -> Volume:
    """Signed distance, positive inside. It interpolates shapes between thick slices; a mask would terrace."""
    mask = thinned(cropped(mask, bounding_box(mask.voxels)), 0.8 * edge_mm)
    spacing_mm = mask.spacing_mm
    sigma = np.maximum(1.3 * max(edge_mm, spacing_mm.min()) / spacing_mm, 0.6)
    margin = np.ceil(2 * sigma).astype(int) + 1
    inside = np.pad(mask.voxels.astype(bool), np.column_stack([margin, margin]))
    to_other_side = ndimage.distance_transform_edt(inside, spacing_mm) + ndimage.distance_transform_edt(
        ~inside, spacing_mm
    )
    depth_mm = (np.where(inside, 1, -1) * (to_other_side - spacing_mm.min() / 2)).astype(np.float32)
    # Blurring shrinks convex shapes. Adding back the blurred residual cancels that to second order.
    blurred = ndimage.gaussian_filter(depth_mm, sigma, mode="nearest")
    blurred += ndimage.gaussian_filter(depth_mm - blurred, sigma, mode="nearest")
    return Volume(blurred, regrid(mask.index_to_ras, -margin))


def isotropic(field: Volume, spacing_mm: float) -> Volume:
    step = spacing_mm / field.spacing_mm
    shape = np.ceil((np.array(field.voxels.shape) - 1) / step).astype(int) + 1
    voxels = ndimage.affine_transform(field.voxels, np.diag(step), 0, tuple(shape), order=1, mode="nearest")
    return Volume(voxels, regrid(field.index_to_ras, step=step))


def zero_surface(depth: Volume) -> Surface:
    image = vtkImageData()
    image.SetDimensions(*depth.voxels.shape)
    image.GetPointData().SetScalars(numpy_to_vtk(depth.voxels.ravel("F"), deep=True))
    contour = vtkFlyingEdges3D()
    contour.SetInputData(image)
    contour.SetValue(0, 0.0)
    contour.ComputeNormalsOff()
    contour.ComputeScalarsOff()
    contour.Update()
    return from_polydata(contour.GetOutput()).transformed(depth.index_to_ras)


def _relaxed(surface: Surface, depth: Volume, edge_mm: float) -> Surface:
    """Even out the slivers of contouring: average the vertices, and step back onto the zero level."""
    average = neighbour_average(surface)
    for _ in range(_RELAXATIONS):
        surface = Surface(average @ surface.vertices_mm, surface.triangles)
        steps_mm = np.clip(sample(depth, surface.vertices_mm, linear=True), -edge_mm / 2, edge_mm / 2)
        surface = Surface(surface.vertices_mm + steps_mm[:, None] * surface.vertex_normals, surface.triangles)
    return surface
