"""Hearts for the anatomy tests: an analytic one, public surfaces as label maps, and regridding."""

import numpy as np
from scipy import ndimage
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

from EPStudyLib.geometry.meshes.polydata import from_polydata, point_arrays, point_positions, to_polydata
from EPStudyLib.geometry.voxels import largest_part, sample
from EPStudyLib.io.anatomy import anatomy_from_segments
from EPStudyLib.io.anatomy.segments import segments_of_layers
from EPStudyLib.records import Tissue, Volume, transform_points
from EPStudyLib.records.arrays import LPS_TO_RAS, RAS_TO_LPS
from Testing.support.reference import reference_data

# The analytic heart's own axes in RAS: x to the septum, y to the anterior wall, z from base to apex.
_Z = np.array([-0.6, 0.64, -0.48])
_X = np.array([0.64, 0.6, 0.0]) / np.hypot(0.64, 0.6)
_Y = np.array([0.0, 0.0, 1.0]) - _Z[2] * _Z
SEPTAL, ANTERIOR, APICAL = _X, _Y / np.linalg.norm(_Y), _Z
APEX_MM, BASE_MM = 60 * APICAL, -20 * APICAL


def pose(turn_deg, shift_mm):
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([Rotation.from_euler("xyz", turn_deg, degrees=True).as_matrix(), shift_mm])
    return matrix


def grid(half_width_mm, spacing_mm, turn_deg=(0, 0, 0), centre_mm=(0, 0, 0)):
    """Matrix and voxel centres (I, J, K, 3) of a cube. A negative spacing makes it left-handed."""
    spacing_mm = np.broadcast_to(spacing_mm, 3)
    shape = np.ceil(2 * half_width_mm / np.abs(spacing_mm)).astype(int)
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(turn_deg, degrees=True).as_matrix() * spacing_mm
    matrix[:3, 3] = centre_mm - matrix[:3, :3] @ (shape / 2 - 0.3)
    return matrix, transform_points(matrix, np.moveaxis(np.indices(shape), 0, -1))


def analytic_heart(spacing_mm=2.0, turn_deg=(0, 0, 0), *, atrium=True, rv_wall=False):
    """`Tissue` values: an LV 80 mm long with a 9 mm wall, and an RV that stops 25 mm short of the apex."""
    matrix, centres_mm = grid(84, spacing_mm, turn_deg)
    x, y, z = (centres_mm @ axis for axis in (SEPTAL, ANTERIOR, APICAL))

    def ellipsoid(centre_x, a, b, c):
        return (((x - centre_x) / a) ** 2 + (y / b) ** 2 + (z / c) ** 2 < 1) & (z > -20)

    rv = ellipsoid(26, 36, 34, 46)
    shapes = {
        Tissue.LV: ellipsoid(0, 25, 25, 60),
        Tissue.MYOCARDIUM: ellipsoid(0, 34, 34, 69) | (ellipsoid(26, 41, 39, 51) & ~rv & rv_wall),
        Tissue.RV: rv,
        Tissue.LA: (x**2 + y**2 + (z + 30) ** 2 < 26**2) & atrium,
    }
    return Volume(np.select(list(shapes.values()), list(shapes)).astype(np.uint8), matrix)


def regridded(volume, spacing_mm, turn_deg=(0, 0, 0)):
    """The same labels in the same place, on another grid."""
    positions_mm = volume.positions_mm(np.isin(volume.voxels, range(1, 256)))
    centre_mm = positions_mm.mean(axis=0)
    half_width_mm = np.linalg.norm(positions_mm - centre_mm, axis=1).max() + 5
    matrix, centres_mm = grid(half_width_mm, spacing_mm, turn_deg, centre_mm)
    return Volume(sample(volume, centres_mm), matrix)


def save(volume, path, **header):
    """Write a volume with SimpleITK alone. A fourth index holds layers."""
    import SimpleITK as sitk

    voxels, to_lps = volume.voxels, RAS_TO_LPS @ volume.index_to_ras
    image = sitk.GetImageFromArray(np.ascontiguousarray(voxels.swapaxes(0, 2)), isVector=voxels.ndim == 4)
    image.SetOrigin(to_lps[:3, 3].tolist())
    image.SetSpacing(volume.spacing_mm.tolist())
    image.SetDirection((to_lps[:3, :3] / volume.spacing_mm).ravel().tolist())
    for key, text in header.items():
        image.SetMetaData(key, str(text))
    sitk.WriteImage(image, str(path))
    return path


def save_landmarks(landmarks, path, matrix=RAS_TO_LPS, frame=None):
    """A table of the four points, moved by `matrix`, with a column `frame` if one is given."""
    points = zip(
        ("apex", "base", "anterior", "inferior"), transform_points(matrix, landmarks.points_mm), strict=True
    )
    rows = [["name", "x", "y", "z", "frame"], *([name, *map(str, place), frame] for name, place in points)]
    path.write_text("\n".join(",".join(row if frame else row[:-1]) for row in rows))
    return path


def cobiveco_heart():
    """The Cobiveco mean shape as `Tissue` values, with both walls as myocardium."""
    from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

    mesh = _read(vtkXMLPolyDataReader(), "anatomy/cobiveco_geo/geo1_heart.vtp")
    points_mm, classes = point_positions(mesh), point_arrays(mesh)["class"]
    return _voxelised(mesh, points_mm[classes == 3], points_mm[classes == 4])


def strocchi_heart():
    """Case 01 of the Strocchi cohort as `Tissue` values, with both walls as myocardium."""
    from vtkmodules.vtkFiltersCore import vtkAppendPolyData, vtkCleanPolyData
    from vtkmodules.vtkIOLegacy import vtkPolyDataReader

    path = "anatomy/strocchi_uvc/extracted_regions_{}_ventricle.vtk"
    meshes = [_read(vtkPolyDataReader(), path.format(side)) for side in ("left", "right")]
    inner_mm = [point_positions(mesh)[point_arrays(mesh)["uvc_transmural"] < 0.05] for mesh in meshes]
    # Each file holds an open part of one closed surface.
    whole, merged = vtkAppendPolyData(), vtkCleanPolyData()
    for mesh in meshes:
        whole.AddInputData(mesh)
    merged.SetInputConnection(whole.GetOutputPort())
    merged.Update()
    return _voxelised(merged.GetOutput(), *inner_mm)


def _read(reader, relative):
    reader.SetFileName(str(reference_data(relative)))
    reader.Update()
    return reader.GetOutput()


def _voxelised(wall, lv_points_mm, rv_points_mm, spacing_mm=1.5):
    """Each pool is the convex hull of its endocardial points, less the wall. Points are taken as LPS."""
    corners_mm = point_positions(wall)
    middle_mm = (corners_mm.min(axis=0) + corners_mm.max(axis=0)) / 2
    matrix, centres_mm = grid(np.ptp(corners_mm, axis=0).max() / 2 + 5, spacing_mm, centre_mm=middle_mm)
    labels = _inside(wall, matrix, centres_mm.shape[:3]).astype(np.uint8)
    for pool, points_mm in ((Tissue.LV, lv_points_mm), (Tissue.RV, rv_points_mm)):
        hull = Delaunay(points_mm[::10]).find_simplex(centres_mm) >= 0
        free = hull & (labels == 0)
        labels[ndimage.binary_dilation(largest_part(ndimage.binary_erosion(free)), iterations=2) & free] = (
            pool
        )
    return Volume(labels, LPS_TO_RAS @ matrix)


def _inside(mesh, matrix, shape):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkImagingStencil import vtkImageStencilToImage, vtkPolyDataToImageStencil

    stencil = vtkPolyDataToImageStencil()
    stencil.SetInputData(to_polydata(from_polydata(mesh).transformed(np.linalg.inv(matrix))))
    stencil.SetOutputWholeExtent(0, shape[0] - 1, 0, shape[1] - 1, 0, shape[2] - 1)
    image = vtkImageStencilToImage()
    image.SetInputConnection(stencil.GetOutputPort())
    image.Update()
    return vtk_to_numpy(image.GetOutput().GetPointData().GetScalars()).reshape(shape, order="F") > 0


def anatomy_from_layers(layers, labels=None, *, mirrored=None):
    return anatomy_from_segments(segments_of_layers(layers), labels, mirrored=mirrored)


def anatomy_from_label_map(volume, names, labels=None, *, mirrored=None):
    return anatomy_from_layers([(volume, names)], labels, mirrored=mirrored)
