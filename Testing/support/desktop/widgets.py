"""Stand-ins for Slicer's own widgets. Their camelCase names are those of Slicer 5.12's headers."""

import enum
from types import SimpleNamespace
from typing import ClassVar

import slicer
from PySide6 import QtCore, QtWidgets


class _Filter:
    __slots__ = ("hiddenNodeIDs",)


class NodeComboBox(QtWidgets.QWidget):
    """qMRMLNodeComboBox. `offered` and `choose` are for tests, and act as the user."""

    nodeActivated = QtCore.Signal(object)
    slicer_signals: ClassVar = {"nodeActivated(vtkMRMLNode*)": "nodeActivated(PyObject)"}
    python_properties = ("nodeTypes", "noneEnabled", "addEnabled", "removeEnabled")

    def __init__(self, parent=None):
        super().__init__(parent)
        self._scene, self._filter, self._box = None, _Filter(), QtWidgets.QComboBox()
        layout = QtWidgets.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._box)

    def setMRMLScene(self, scene):
        self._scene = scene

    def sortFilterProxyModel(self):
        return self._filter

    def setCurrentNode(self, node):
        self._box.clear()
        self._box.addItem(node.GetName() if node else "None")

    def offered(self):
        nodes = map(self._scene.GetNthNode, range(self._scene.GetNumberOfNodes()))
        shown = [
            n for n in nodes if not n.GetHideFromEditors() and n.GetID() not in self._filter.hiddenNodeIDs
        ]
        return [node for node in shown if any(map(node.IsA, self.nodeTypes))]

    def choose(self, node):
        assert node in self.offered()
        self.nodeActivated.emit(node)


class MarkupsPlaceWidget(QtWidgets.QWidget):
    """qSlicerMarkupsPlaceWidget. A test adds control points to `currentNode()` in place of clicks."""

    ForcePlaceSingleMarkup = 2
    python_properties = ("placeMultipleMarkups", "placeModeEnabled")
    _node = None

    def setMRMLScene(self, scene):
        self._scene = scene

    def setCurrentNode(self, node):
        self._node = node

    def currentNode(self):
        return self._node


class CollapsibleGroupBox(QtWidgets.QGroupBox):
    """ctkCollapsibleGroupBox: a checkable box that hides its children while it is unchecked."""

    python_properties = ("collapsedHeight",)

    def __init__(self, parent=None):
        super().__init__(parent)
        self.setCheckable(True)
        self.toggled.connect(self._expand)

    def _expand(self, expanded):
        for child in self.findChildren(QtWidgets.QWidget, options=QtCore.Qt.FindDirectChildrenOnly):
            child.setVisible(expanded)
        self.setMaximumHeight(2**24 - 1 if expanded else self.fontMetrics().height() + 14)

    collapsed = QtCore.Property(
        bool, lambda self: not self.isChecked(), lambda self, collapsed: self.setChecked(not collapsed)
    )


class CollapsibleButton(QtWidgets.QAbstractButton):
    """ctkCollapsibleButton: a heading that is clicked, above children that it hides."""

    contentsCollapsed = QtCore.Signal(bool)
    python_properties = ("collapsedHeight",)
    _HEADING_PX = 24

    def __init__(self):
        super().__init__(checkable=True, checked=True)
        self.setContentsMargins(0, self._HEADING_PX, 0, 0)
        self.toggled.connect(self._expand)

    def paintEvent(self, event):
        pass

    def hitButton(self, position):
        return position.y() < self._HEADING_PX

    def _expand(self, expanded):
        CollapsibleGroupBox._expand(self, expanded)
        self.contentsCollapsed.emit(not expanded)

    collapsed = QtCore.Property(
        bool, lambda self: not self.isChecked(), lambda self, collapsed: self.setChecked(not collapsed)
    )


class PathLineEdit(QtWidgets.QWidget):
    """ctkPathLineEdit, without its history."""

    Files, AdjustToMinimumContentsLength = enum.Enum("Enums", "Files AdjustToMinimumContentsLength")
    currentPathChanged = QtCore.Signal(str)
    python_properties = ("label", "showHistoryButton", "filters", "sizeAdjustPolicy")

    def __init__(self):
        super().__init__()
        self._line, button, layout = (
            QtWidgets.QLineEdit(),
            QtWidgets.QToolButton(),
            QtWidgets.QHBoxLayout(self),
        )
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._line)
        layout.addWidget(button)
        self._line.textChanged.connect(self.currentPathChanged)
        button.clicked.connect(self._browse)

    def _browse(self):
        if path := FileDialog.getOpenFileName(self, self.label):
            self._line.setText(path)

    currentPath = QtCore.Property(str, lambda self: self._line.text(), lambda self, p: self._line.setText(p))


class RangeWidget(QtWidgets.QWidget):
    """ctkRangeWidget. A test drags it with `setValues`."""

    valuesChanged = QtCore.Signal(float, float)
    minimumValueIsChanging, maximumValueIsChanging = QtCore.Signal(float), QtCore.Signal(float)
    python_properties = ("decimals", "singleStep", "suffix", "tracking")
    minimum, maximum, minimumValue, maximumValue, decimals = 0.0, 99.0, 0.0, 99.0, 2

    def setRange(self, least, most):
        self.minimum, self.maximum = round(least, self.decimals), round(most, self.decimals)
        self.setValues(self.minimumValue, self.maximumValue)

    def setValues(self, *ends):
        low, high = sorted(min(max(round(end, self.decimals), self.minimum), self.maximum) for end in ends)
        if (low, high) != (self.minimumValue, self.maximumValue):
            self.minimumValue, self.maximumValue = low, high
            self.valuesChanged.emit(low, high)


CTK = {
    f"ctk{kind.__name__}": kind
    for kind in (CollapsibleGroupBox, CollapsibleButton, PathLineEdit, RangeWidget)
}


class InputDialog:
    answer = ""

    @classmethod
    def getText(cls, parent, title, label, mode, text):
        return cls.answer


class FileDialog:
    """Answers with the paths that a test has queued."""

    answers: ClassVar = []

    @classmethod
    def getExistingDirectory(cls, parent, caption):
        return str(cls.answers.pop(0))

    @classmethod
    def getOpenFileName(cls, parent, caption, folder="", name_filter=""):
        """Unlike PySide, PythonQt returns the path alone."""
        return str(cls.answers.pop(0))

    getSaveFileName = getOpenFileName


class ThreeDView:
    """qMRMLThreeDView, on Slicer's real displayable manager for models."""

    def __init__(self, scene):
        from vtkmodules.vtkRenderingCore import vtkRenderer
        from vtkmodules.vtkRenderingUI import vtkGenericRenderWindowInteractor

        from EPStudyLib.scene.display.good_view import camera_node, view_node
        from Testing.support.rendering import offscreen_window

        self._scene, self._renderer = scene, vtkRenderer()
        self._camera = camera_node(scene, view_node(scene, "1"))
        self._window, self._interactor = (
            offscreen_window(),
            vtkGenericRenderWindowInteractor(),
        )
        self._window.SetSize(400, 300)
        self._window.AddRenderer(self._renderer)
        self._interactor.SetRenderWindow(self._window)
        self._interactor.SetInteractorStyle(None)
        self._renderer.SetActiveCamera(self._camera.GetCamera())
        self._group = None

    def cameraNode(self):
        self._renderer.SetActiveCamera(self._camera.GetCamera())
        return self._camera

    def renderWindow(self):
        return self._window

    def displayableManagerByClassName(self, name):
        if self._group is None:
            self._group = slicer.vtkMRMLDisplayableManagerGroup()
            self._group.SetRenderer(self._renderer)
            manager = getattr(slicer, name)()
            manager.SetMRMLApplicationLogic(self._scene.application_logic)
            self._group.AddDisplayableManager(manager)
            self._group.SetMRMLDisplayableNode(self._scene.GetSingletonNode("1", "vtkMRMLViewNode"))
        self._window.Render()
        return self._group.GetDisplayableManagerByClassName(name)

    def click(self, position_mm, *, drag_px=0):
        """For tests: press and release the left button over a position."""
        self._renderer.SetWorldPoint(*position_mm, 1)
        self._renderer.WorldToDisplay()
        x, y, _ = map(round, self._renderer.GetDisplayPoint())
        for event, shift in (("LeftButtonPressEvent", drag_px), ("LeftButtonReleaseEvent", 0)):
            self._interactor.SetEventPosition(x + shift, y)
            self._interactor.InvokeEvent(event)


class SingletonViewFactory:
    def setTagName(self, tag):
        self.tag = tag

    def setWidget(self, widget):
        self.widget = widget


class LayoutManager(QtCore.QObject):
    """qSlicerLayoutManager. Slicer's real layout logic parses the layouts and makes their view nodes."""

    layoutChanged = QtCore.Signal(int)
    threeDViewCount = 1

    def __init__(self, scene):
        super().__init__()
        self._scene, self._logic, self._view = scene, slicer.vtkMRMLLayoutLogic(), None
        self._logic.SetMRMLScene(scene)

    def registerViewFactory(self, factory):
        factory.widget.resize(460, 380)
        factory.widget.show()

    @property
    def layout(self):
        return self._logic.GetLayoutNode().GetViewArrangement()

    def setLayout(self, layout):
        assert self._logic.GetLayoutNode().IsLayoutDescription(layout)
        if layout != self.layout:
            self._logic.GetLayoutNode().SetViewArrangement(layout)
            self.layoutChanged.emit(layout)

    def layoutLogic(self):
        return self._logic

    def threeDWidget(self, number):
        self._view = self._view or ThreeDView(self._scene)
        return SimpleNamespace(threeDView=lambda: self._view)
