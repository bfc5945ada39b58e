"""What a catheter map is a map of, with no image to go by."""

from collections.abc import Iterable

from EPStudyLib.geometry.chambers.labels import chambers_labelled
from EPStudyLib.geometry.chambers.names import chambers_named, chambers_of_file
from EPStudyLib.geometry.chambers.shape import shape_of
from EPStudyLib.records import ChamberChoice, Surface
from EPStudyLib.records.chamber import UNKNOWN_CHAMBER

_WORD_CONFIDENCE = 0.9  # A judgement: a map keeps its name when the catheter moves on to another chamber.
_SHAPE_CONFIDENCE = 0.8  # A judgement: the rule rests on a few hearts.


def recognise_chamber(
    name: str, surface: Surface, *, labels: Iterable[str] = (), tags: Iterable[str] = (), file_name: str = ""
) -> ChamberChoice:
    """The chamber that the map's name says; else the one on which labels, file name and shape agree."""
    if len(named := chambers_named(name)) == 1:
        return ChamberChoice(named[0], "name", _WORD_CONFIDENCE)
    labelled, filed = chambers_labelled(labels, tags), chambers_of_file(file_name)
    evidence = [ChamberChoice(own, "labels", _WORD_CONFIDENCE) for own in labelled if len(labelled) == 1]
    shape = shape_of(surface)
    if len(filed) == 1 and not (shape and shape.speaks_against(filed[0])):
        evidence.append(ChamberChoice(filed[0], "file", _WORD_CONFIDENCE))
    if shape and shape.is_plainly_lv:
        evidence.append(ChamberChoice("lv", "shape", _SHAPE_CONFIDENCE))
    # Words that allow several chambers settle nothing, but they do rule out the rest.
    allowed = [{own.chamber} for own in evidence] + [set(own) for own in (named, labelled, filed) if own]
    return evidence[0] if evidence and set.intersection(*allowed) else UNKNOWN_CHAMBER
