"""Hands a CT to Slicer's TotalSegmentator extension."""

from typing import Any

import slicer

from EPStudyLib.errors import InputError

_MODULE = "TotalSegmentator"
_TASK = "heartchambers_highres"  # Its default task gives the heart as one segment.


def hand_over(ct: Any) -> Any:
    """Open that module, ready for its Apply, and return the segmentation node that it will fill.

    Apply is left to the user: it downloads gigabytes, and the task needs a licence from its makers.
    """
    if _MODULE not in slicer.util.moduleNames():
        raise InputError(
            "The TotalSegmentator extension is not installed.",
            remedy="Open View > Extensions Manager, install TotalSegmentator, and restart Slicer.",
        )
    slicer.util.selectModule(_MODULE)
    segmentation = ct.GetScene().AddNewNodeByClass("vtkMRMLSegmentationNode", "Heart chambers")
    parameters = slicer.util.getModuleLogic(_MODULE).getParameterNode()
    with slicer.util.NodeModify(parameters):
        parameters.SetNodeReferenceID("InputVolume", ct.GetID())
        parameters.SetNodeReferenceID("OutputSegmentation", segmentation.GetID())
        parameters.SetParameter("Task", _TASK)
    return segmentation
