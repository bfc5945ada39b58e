"""Values from other models and volumes. They are kept with their positions, so they follow the landmarks."""

import re

import numpy as np
from slicer import vtkMRMLModelNode, vtkMRMLNode, vtkMRMLVolumeNode
from vtkmodules.util.numpy_support import vtk_to_numpy

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.polydata import from_polydata, point_positions
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.records import Array, Floats, Quantity
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import read_volume, scalar_names, world_placement
from EPStudyLib.scene.study import Study


def keep_samples(study: Study, node: vtkMRMLNode, array: str) -> str:
    """Keep a model's point array, or a volume's values in the wall, and return the name of their map."""
    landmarks = study.landmarks()
    if landmarks is None:
        raise InputError("The study has no AHA segments.", remedy="Fuse a segmentation first.")
    is_model = node.IsA("vtkMRMLModelNode")
    positions_mm, values, weights = _of_model(node, array) if is_model else _of_volume(study, node)
    # Segments are sectors without an outer edge, so a model elsewhere in the scene would still fill some.
    centre_mm = (landmarks.apex_mm + landmarks.base_mm) / 2
    reach_mm = np.linalg.norm(landmarks.apex_mm - landmarks.base_mm)
    kept = np.isfinite(values) & (np.linalg.norm(positions_mm - centre_mm, axis=1) < reach_mm)
    if not kept.any():
        raise InputError(f"{node.GetName()!r} has no values at the left ventricle.", remedy="Align it first.")
    label = f"{node.GetName()} {array}".strip()
    name = "sampled_" + re.sub(r"\W+", "_", label.lower())
    names = list(dict.fromkeys([*study.value(schema.SAMPLE_NAMES), name]))
    arrays = {"positions_mm": positions_mm[kept], "values": values[kept], "weights": weights[kept]}
    study.set_arrays(schema.SAMPLES.format(names.index(name)), arrays)
    study.set_value(schema.SAMPLE_NAMES, names)
    study.describe(Quantity(name, label, note="Segment means"))
    return name


def kept_samples(study: Study) -> dict[str, dict[str, Array]]:
    """By map name: `positions_mm` (N, 3) in the scene's coordinates, `values` and `weights`."""
    names = enumerate(study.value(schema.SAMPLE_NAMES))
    return {name: arrays for number, name in names if (arrays := study.arrays(schema.SAMPLES.format(number)))}


def forget_samples(study: Study) -> None:
    names = study.value(schema.SAMPLE_NAMES)
    study.remove_maps(names)
    for number in range(len(names)):
        study.remove(schema.SAMPLES.format(number))
    study.set_value(schema.SAMPLE_NAMES, [])


def _of_model(model: vtkMRMLModelNode, array: str) -> tuple[Floats, Floats, Floats]:
    if array not in scalar_names(model):
        raise InputError(f"{model.GetName()!r} has no point scalars {array!r}.", remedy="Choose an array.")
    mesh = model.GetMesh()
    values = vtk_to_numpy(mesh.GetPointData().GetArray(array)).astype(float)
    is_surface = mesh.IsA("vtkPolyData") and mesh.GetNumberOfPolys()
    weights = from_polydata(mesh).vertex_areas_mm2 if is_surface else np.ones(len(values))
    return world_placement(model).to_image(point_positions(mesh)), values, weights


def _of_volume(study: Study, node: vtkMRMLVolumeNode) -> tuple[Floats, Floats, Floats]:
    anatomy, volume = study.anatomy(), read_volume(node)
    if anatomy is None or not anatomy.wall.any():
        raise InputError("The study has no myocardium to sample in.", remedy="Fuse a segmentation with one.")
    positions_mm = anatomy.heart.positions_mm(anatomy.wall)
    indices = volume.indices(positions_mm).round()
    inside = ((indices >= 0) & (indices < volume.voxels.shape)).all(axis=1)
    return positions_mm, np.where(inside, sample(volume, positions_mm), np.nan), np.ones(len(indices))
