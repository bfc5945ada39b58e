"""Clicks on models in the 3D views."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
import slicer

from EPStudyLib.records import Floats
from EPStudyLib.ui.layouts import three_d_views

_DRAG_PX = 4
_BEFORE_SLICER = 1.0  # Slicer's own observers have priority 0, and end the events that they handle.


class Picker:
    """Reports the RAS position of a left click. A drag turns the view as usual and reports nothing."""

    active: ClassVar[set["Picker"]] = set()

    def __init__(self, on_pick: Callable[[Floats], None]) -> None:
        self._on_pick = on_pick
        self._observed: dict[Any, list[int]] = {}
        self._pressed_px = np.full(2, np.inf)

    def set_active(self, active: bool) -> None:
        Picker.active = Picker.active | {self} if active else Picker.active - {self}
        views = {view.renderWindow().GetInteractor(): view for view in three_d_views()} if active else {}
        for interactor in self._observed.keys() - views.keys():
            for tag in self._observed.pop(interactor):
                interactor.RemoveObserver(tag)
        for interactor in views.keys() - self._observed.keys():
            release = partial(self._release, views[interactor])
            self._observed[interactor] = [
                interactor.AddObserver("LeftButtonPressEvent", self._press, _BEFORE_SLICER),
                interactor.AddObserver("LeftButtonReleaseEvent", release, _BEFORE_SLICER),
            ]

    def _press(self, interactor: Any, event: str) -> None:
        self._pressed_px = np.array(interactor.GetEventPosition())

    def _release(self, view: Any, interactor: Any, event: str) -> None:
        x, y = interactor.GetEventPosition()
        mouse = slicer.app.applicationLogic().GetInteractionNode()
        if (
            np.abs(self._pressed_px - (x, y)).max() > _DRAG_PX
            or mouse.GetCurrentInteractionMode() == mouse.Place
        ):
            return
        models = view.displayableManagerByClassName("vtkMRMLModelDisplayableManager")
        # The interactor counts rows from the bottom, and Pick from the top.
        if models.Pick(x, view.renderWindow().GetSize()[1] - y) and models.GetPickedNodeID():
            self._on_pick(np.array(models.GetPickedRAS()))
