"""The reconstructed potentials as a movie."""

from dataclasses import replace

import numpy as np
from slicer import vtkMRMLModelNode

from EPStudyLib.geometry.meshes.polydata import to_polydata
from EPStudyLib.records import Floats, Quantity, Surface
from EPStudyLib.scene.display import set_visible, show_quantity
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.scene.ecgi_keys import BROWSER, MOVIE, SEQUENCE

_POTENTIAL = Quantity("potential_mv", "Potential", "mV")
_MOST_FRAMES = 60  # Each is a whole model in the saved scene.


def store_movie(study: Study, nodes: Surface, potentials_mv: Floats, times_ms: Floats) -> None:
    """A sequence of models with potentials (N, S), and the browser that plays it into one proxy model."""
    sequence = study.ensure(SEQUENCE, "vtkMRMLSequenceNode", "potential frames")
    sequence.RemoveAllDataNodes()
    sequence.SetIndexName("time")
    sequence.SetIndexUnit("ms")
    frames = {
        f"{times_ms[sample]:g}": nodes.with_arrays(**{_POTENTIAL.name: potentials_mv[:, sample]})
        for sample in range(0, len(times_ms), (len(times_ms) - 1) // _MOST_FRAMES + 1)
    }
    for time_ms, surface in frames.items():
        frame = vtkMRMLModelNode()
        frame.SetName(f"frame {time_ms}")
        frame.SetAndObserveMesh(to_polydata(surface))
        sequence.SetDataNodeAtValue(frame, time_ms)
    movie = study.ensure(MOVIE, "vtkMRMLModelNode", "potentials")
    movie.SetAndObserveMesh(to_polydata(next(iter(frames.values()))))
    browser = study.ensure(BROWSER, "vtkMRMLSequenceBrowserNode", "potential movie")
    if browser.GetMasterSequenceNode() is None:
        # Otherwise the browser makes a proxy of its own as soon as it has a sequence.
        was_modifying = browser.StartModify()
        browser.SetAndObserveMasterSequenceNodeID(sequence.GetID())
        browser.AddProxyNode(movie, sequence, False)
        browser.SetOverwriteProxyName(sequence, False)
        browser.EndModify(was_modifying)
    browser.SetSelectedItemNumber(0)
    limit_mv = float(f"{np.quantile(np.abs(potentials_mv), 0.99):.2g}")
    show_quantity(movie, replace(_POTENTIAL, limits=(-limit_mv, limit_mv)))
    set_visible(movie, False)
