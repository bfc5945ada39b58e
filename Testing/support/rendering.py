"""What Slicer's own displayable managers draw of a scene, with no window."""

import numpy as np
import slicer
import vtkmodules.vtkRenderingFreeType  # noqa: F401  Registers the text renderer.
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkUnsignedCharArray
from vtkmodules.vtkRenderingCore import vtkMapper, vtkRenderer
from vtkmodules.vtkRenderingOpenGL2 import vtkEGLRenderWindow
from vtkmodules.vtkRenderingUI import vtkGenericRenderWindowInteractor

from EPStudyLib.scene.display.views import aim_camera
from EPStudyLib.scene.host import application_logic

SIDE_PX = 300


def offscreen_window():
    window = vtkEGLRenderWindow()
    window.SetOffScreenRendering(True)
    return window


def picture_of(scene, view="AP", centre_mm=(0, 0, 0), half_width_mm=40):
    """(300, 300, 3) of the models and markups, on white."""
    window, renderer, interactor = offscreen_window(), vtkRenderer(), vtkGenericRenderWindowInteractor()
    window.SetSize(SIDE_PX, SIDE_PX)
    window.SetMultiSamples(0)
    window.AddRenderer(renderer)
    interactor.SetRenderWindow(window)
    renderer.SetBackground(1, 1, 1)
    vtkMapper.SetResolveCoincidentTopologyToPolygonOffset()  # As every Slicer view does.
    group = slicer.vtkMRMLDisplayableManagerGroup()
    group.SetRenderer(renderer)
    for manager in (slicer.vtkMRMLModelDisplayableManager(), slicer.vtkMRMLMarkupsDisplayableManager()):
        manager.SetMRMLApplicationLogic(application_logic(scene))
        group.AddDisplayableManager(manager)
    node = scene.GetSingletonNode("1", "vtkMRMLViewNode") or slicer.vtkMRMLViewNode()
    node.SetLayoutName("1")
    group.SetMRMLDisplayableNode(node if node.GetScene() else scene.AddNode(node))
    camera = renderer.GetActiveCamera()
    aim_camera(camera, view, np.add.outer(centre_mm, [-half_width_mm, half_width_mm]).ravel())
    camera.ParallelProjectionOn()
    camera.SetParallelScale(half_width_mm)
    renderer.ResetCameraClippingRange()
    window.Render()
    window.GetPixelData(0, 0, SIDE_PX - 1, SIDE_PX - 1, 1, pixels := vtkUnsignedCharArray(), 0)
    group.SetMRMLDisplayableNode(None)
    window.Finalize()
    return vtk_to_numpy(pixels).reshape(SIDE_PX, SIDE_PX, 3)[::-1].copy()
