"""From a segmentation, or from a user's own tetrahedra, to `Ventricles`."""

from NoninvasiveMapLib.model.meshing.building import ventricles_from_anatomy, ventricles_from_mesh
from NoninvasiveMapLib.model.meshing.settings import MeshSettings

__all__ = ["MeshSettings", "ventricles_from_anatomy", "ventricles_from_mesh"]
