"""A MRML scene with the logics that desktop Slicer would give it, and its .mrb file."""

import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import slicer
from slicer import vtkMRMLApplicationLogic, vtkMRMLMessageCollection, vtkMRMLScene
from vtkmodules.vtkCommonCore import vtkCommand, vtkObject

from EPStudyLib.errors import InputError

_BLOCK_BYTES = 4096  # A file takes whole blocks.
_MODULE_LOGICS = {
    "Colors": "vtkSlicerColorLogic",
    "SubjectHierarchy": "vtkSlicerSubjectHierarchyModuleLogic",
    "Markups": "vtkSlicerMarkupsLogic",
    "Models": "vtkSlicerModelsLogic",
    "Plots": "vtkSlicerPlotsLogic",
    "Segmentations": "vtkSlicerSegmentationsModuleLogic",
    "Sequences": "vtkSlicerSequencesLogic",
    "Tables": "vtkSlicerTablesLogic",
    "Volumes": "vtkSlicerVolumesLogic",
}


def new_scene() -> vtkMRMLScene:
    """An empty scene for use with no window. Its logics live as long as the returned object."""
    scene = vtkMRMLScene()
    data_io = slicer.vtkDataIOManager()
    data_io.SetCacheManager(slicer.vtkCacheManager())
    scene.SetDataIOManager(data_io)
    application = slicer.vtkSlicerApplicationLogic()
    application.SetMRMLScene(scene)
    logics = [getattr(slicer, class_name)() for class_name in _MODULE_LOGICS.values()]
    with quiet_vtk():  # The colour logic looks for colour files that only the desktop application has.
        for name, logic in zip(_MODULE_LOGICS, logics, strict=True):
            logic.SetMRMLApplicationLogic(application)
            application.SetModuleLogic(name, logic)
            logic.SetMRMLScene(scene)
    application.SetColorLogic(application.GetModuleLogic("Colors"))
    slicer.vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(scene)
    scene.application_logic = application
    weakref.finalize(scene, _release, [*reversed(logics), application])
    return scene


def application_logic(scene: vtkMRMLScene) -> vtkMRMLApplicationLogic | None:
    """The application logic of a scene from `new_scene`; None for desktop Slicer's scene."""
    return getattr(scene, "application_logic", None)


def nodes_of_class(scene: vtkMRMLScene, class_name: str) -> list[slicer.vtkMRMLNode]:
    return [scene.GetNthNodeByClass(n, class_name) for n in range(scene.GetNumberOfNodesByClass(class_name))]


def save_scene(scene: vtkMRMLScene, path: Path | str) -> None:
    """Write a .mrb file whole or not at all. Raises OSError if it cannot be written."""
    path = Path(path).absolute()
    messages = vtkMRMLMessageCollection()
    with tempfile.TemporaryDirectory(prefix=".saving-", dir=path.parent) as beside, _scratch_cache(scene):
        # Slicer names the bundle's inner folder after the file, so keep that name plain.
        draft = Path(beside) / "scene.mrb"
        with quiet_vtk():
            written = scene.WriteToMRB(str(draft), None, messages)
        # Slicer does not notice a full disk while it zips.
        if not written or not _is_whole_bundle(draft):
            raise OSError(f"{path}: the scene could not be written. {_first_error(messages)}".strip())
        draft.replace(path)


def load_scene(path: Path | str) -> vtkMRMLScene:
    """Open a .mrb file in a new windowless scene."""
    path = Path(path)
    remedy = "Choose a .mrb file saved by EPMapping or Slicer, or copy it again."
    if not path.is_file():
        raise InputError("There is no such file.", path, remedy)
    if not _is_whole_bundle(path):
        raise InputError("This is not a Slicer scene, or it is damaged.", path, remedy)
    _check_room_to_unpack(path)
    scene = new_scene()
    messages = vtkMRMLMessageCollection()
    with _scratch_cache(scene), quiet_vtk():
        read = scene.ReadFromMRB(str(path.absolute()), True, messages)
    if not read:
        raise InputError(f"The scene is damaged. {_first_error(messages)}".strip(), path, remedy)
    if lost := list(filter(_lost_its_mesh, nodes_of_class(scene, "vtkMRMLModelNode"))):
        raise InputError(f"The scene is damaged: {lost[0].GetName()!r} cannot be read.", path, remedy)
    return scene


@contextmanager
def quiet_vtk() -> Iterator[None]:
    """Silence VTK's log, for calls whose failure we detect and report ourselves."""
    was_on = vtkObject.GetGlobalWarningDisplay()
    vtkObject.GlobalWarningDisplayOff()
    try:
        yield
    finally:
        vtkObject.SetGlobalWarningDisplay(was_on)


def _release(logics: list[slicer.vtkMRMLAbstractLogic]) -> None:
    with quiet_vtk():  # The subject hierarchy's logic complains about being given no scene.
        for logic in logics:
            logic.SetMRMLScene(None)


@contextmanager
def _scratch_cache(scene: vtkMRMLScene) -> Iterator[None]:
    """Slicer packs and unpacks in its cache folder, and leaves the pieces there when it fails."""
    cache = scene.GetDataIOManager().GetCacheManager()
    previous = cache.GetRemoteCacheDirectory()
    with tempfile.TemporaryDirectory(prefix="epmapping-") as folder:
        cache.SetRemoteCacheDirectory(folder)
        try:
            yield
        finally:
            if previous and application_logic(scene) is None:
                cache.SetRemoteCacheDirectory(previous)


def _check_room_to_unpack(path: Path) -> None:
    """Slicer would call a scene damaged that it cannot unpack."""
    with zipfile.ZipFile(path) as bundle:
        needed = sum(entry.file_size + _BLOCK_BYTES for entry in bundle.infolist())
    if shutil.disk_usage(tempfile.gettempdir()).free < needed:
        remedy = f"Free {needed / 1e6:.0f} MB there, or set TMPDIR to another folder."
        raise InputError("The temporary folder is full.", tempfile.gettempdir(), remedy)


def _is_whole_bundle(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as bundle:
            return any(name.endswith(".mrml") for name in bundle.namelist()) and bundle.testzip() is None
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError):
        return False


def _lost_its_mesh(model: slicer.vtkMRMLModelNode) -> bool:
    """Slicer turns an unreadable mesh file into an empty model, and reports no error."""
    storage, mesh = model.GetStorageNode(), model.GetMesh()
    was_written = storage is not None and storage.GetWriteState() != storage.SkippedNoData
    return was_written and (mesh is None or not mesh.GetNumberOfPoints())


def _first_error(messages: vtkMRMLMessageCollection) -> str:
    errors = (
        messages.GetNthMessageText(index)
        for index in range(messages.GetNumberOfMessages())
        if messages.GetNthMessageType(index) == vtkCommand.ErrorEvent
    )
    return next(errors, "")
