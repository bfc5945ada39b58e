"""Markups that the user places in the views for a page to read."""

from typing import Any

import slicer

from EPStudyLib.ui.toolkit import Box


class Placer:
    """Slicer's own place button, `<name>Place`, on a node that is made when the page is first shown."""

    def __init__(self, box: Box, name: str, label: str, node_type: str, tip: str = "") -> None:
        self._page, self._role, self._node_type, self._label = box.page, f"placed.{name}", node_type, label
        self._widget = box.add(f"{name}Place", slicer.qSlicerMarkupsPlaceWidget(), label, tip=tip)
        self._widget.setMRMLScene(box.page.scene)
        self._widget.placeMultipleMarkups = self._widget.ForcePlaceSingleMarkup
        box.page.on_arrival(lambda study: self._make_node())
        box.page.bind(lambda: self.node, self._widget.setCurrentNode)

    @property
    def node(self) -> Any:
        return self._page.chosen_node(self._role)

    @property
    def count(self) -> int:
        return int(self.node.GetNumberOfDefinedControlPoints()) if self.node else 0

    def clear(self) -> None:
        self._widget.placeModeEnabled = False
        self.node.RemoveAllControlPoints()

    def _make_node(self) -> None:
        if self.node is None:
            node = self._page.scene.AddNewNodeByClass(self._node_type, self._label)
            node.CreateDefaultDisplayNodes()
            node.GetDisplayNode().SetOccludedVisibility(True)  # Between its points a line dips into the wall.
            node.GetDisplayNode().SetPropertiesLabelVisibility(False)  # Its length is not along the surface.
            node.GetDisplayNode().SetSelectedColor(1, 1, 1)
            self._page.parameters.SetNodeReferenceID(self._role, node.GetID())
