"""What a figure can be made of, in the clinic's words, by the names that a recipe takes."""

from EPStudyLib.figures import viewpoints
from EPStudyLib.records.quantity import BIPOLAR
from EPStudyLib.scene.composition.subjects import main_maps
from EPStudyLib.scene.composition.surroundings import offered_overlays
from EPStudyLib.scene.display.anatomy import visible_names
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.ui import offers

_AUTO = {"auto": "The usual ones"}
_MARKS = {"lesions": "Ablation sites", "points": "Mapping points", "tags": "The operator's tags"}
_FIRST_VIEWS = {"facing": "Facing the finding", "polar": "Bull's-eye", "segments": "Segment means"}
_LATER_VIEWS = {
    "scar": "Facing the scar",
    "basal": "Short axis, basal",
    "short-axis": "Short axis, mid",
    "apical": "Short axis, apical",
    "long-axis": "Four-chamber cut",
    "two-chamber": "Two-chamber cut",
    "trace": "Signals",
    "trace:normal": "Signals of a normal point",
}
_VOLTAGES_MV = (0.5, 1.5)


def maps(study: Study) -> dict[str, str]:
    """The study's main maps come first. A map of another is named with it."""
    studies = dict.fromkeys([study, *study.of_same_patient()])
    texts = dict.fromkeys(main_maps(study), "")
    for own in studies:
        for name, quantity in offers.quantities(own).items():
            text = f"{quantity.label} ({quantity.unit})" if quantity.unit else quantity.label
            if own == study:
                texts[name] = text
            else:
                texts[f"{name}@{own.name}".replace(",", " ")] = f"{own.name}: {text}"
    mapped = [offers.quantities(own) for own in studies if own.find(MAP)]
    shared = [name for name in offers.quantities(study) if sum(name in own for own in mapped) > 1]
    return texts | {f"{name}@all": f"All chambers: {texts[name]}" for name in shared}


def views(study: Study, ticked: list[str]) -> dict[str, str]:
    """Those that were taken from the 3D view come first."""
    taken = [view for view in ticked if view.startswith(f"{viewpoints.ANGLE}:")]
    named = {view: viewpoints.view_caption(view) for view in (*taken, *viewpoints.NAMED_VIEWS)}
    first = {view: named[view] for view in (*taken, "AP", "PA")}
    faced = {f"facing:{name}": f"Facing: {text}" for name, text in _overlays(study).items()}
    segments = {f"segment:{n}": f"Facing segment {n}" for n in range(1, 18)}
    return first | _FIRST_VIEWS | named | _LATER_VIEWS | faced | segments


def structures(study: Study) -> dict[str, str]:
    return _AUTO | offers.structures(study)


def marks(study: Study) -> dict[str, str]:
    return _AUTO | _overlays(study)


def outlines(study: Study) -> dict[str, str]:
    studies = study.of_same_patient()
    levels_mv = _VOLTAGES_MV if BIPOLAR.name in offers.quantities(*studies) else ()
    low = {f"{BIPOLAR.name}<{level:g}": f"{BIPOLAR.label} under {level:g} mV" for level in levels_mv}
    return low | offers.regions(*studies)


def state_of(study: Study) -> tuple[object, ...]:
    """Differs whenever a figure of the study might."""
    return study, tuple(visible_names(study)), *(own.node.GetMTime() for own in study.of_same_patient())


def _overlays(study: Study) -> dict[str, str]:
    def titles() -> dict[str, str]:
        names = [own.name for own in offered_overlays(study) if len(own.mark.corners)]
        return {name: _MARKS.get(name, text) for name, text in offers.titled(names).items()}

    return study.cached("figure.overlays", state_of(study)[2:], titles)
