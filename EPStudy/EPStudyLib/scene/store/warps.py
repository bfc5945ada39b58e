"""A fusion's warp as one of Slicer's grid transforms."""

import numpy as np
from slicer import vtkMRMLTransformNode, vtkOrientedGridTransform
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData

from EPStudyLib.records import Volume

_MARK = "EPMapping.Warp"


def write_warp(node: vtkMRMLTransformNode, warp: Volume) -> None:
    """The warp's grid runs along the axes."""
    image, transform = vtkImageData(), vtkOrientedGridTransform()
    image.SetDimensions(warp.voxels.shape[:3])
    image.SetSpacing(warp.spacing_mm.tolist())
    image.SetOrigin(warp.index_to_ras[:3, 3].tolist())
    image.GetPointData().SetScalars(numpy_to_vtk(warp.voxels.transpose(2, 1, 0, 3).reshape(-1, 3), deep=True))
    transform.SetDisplacementGridData(image)
    transform.SetInterpolationModeToCubic()
    node.SetAndObserveTransformToParent(transform)
    node.SetAttribute(_MARK, "1")


def read_warp(node: vtkMRMLTransformNode | None) -> Volume | None:
    """None unless the node holds a warp as `write_warp` left it."""
    if node is None or not node.GetAttribute(_MARK):
        return None
    transform = node.GetTransformToParentAs("vtkOrientedGridTransform", False)
    if transform is None or transform.GetInverseFlag():
        return None
    image = transform.GetDisplacementGrid()
    grid = np.diag([*image.GetSpacing(), 1])
    grid[:3, 3] = image.GetOrigin()
    field_mm = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(*image.GetDimensions()[::-1], 3)
    return Volume(field_mm.transpose(2, 1, 0, 3), grid)
