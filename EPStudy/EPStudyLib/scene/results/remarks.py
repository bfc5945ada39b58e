"""What a reader must be told about a study: its chamber, its notices and its main findings."""

from collections.abc import Sequence
from typing import Any

from EPStudyLib import controls
from EPStudyLib.notices import Notice, by_severity, doubt, note
from EPStudyLib.records.consent import Consent
from EPStudyLib.records.findings import ON_CT, SEGMENTS
from EPStudyLib.scene.analyses import analyses_of, unavailable
from EPStudyLib.scene.fusion_error import error_sentence
from EPStudyLib.scene.lesions import are_edited
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study

_SURE = 0.9  # A chamber that is less sure is worth a look.
_BASES = {
    "given": "as you said",
    "name": "by its name",
    "labels": "by its anatomical labels",
    "file": "by its file's name",
    "fit": "by the surface of the heart that it fits",
    "shape": "by its shape",
    "assumed": "since nothing tells",
}
_ESTIMATE = (
    "The AHA segments are an estimate from shape and patient frame. "
    "Check the landmarks, or give a segmentation of both ventricles or three landmarks."
)
_FIT = (
    "The map lies a median of {median_residual_mm:.1f} mm from the CT's {chamber}. It was turned by "
    "{rotation_deg:.0f}°, and the shell that was fitted reaches {coverage:.0%} of that wall."
)
_WARPED = "Those figures are of the rigid fit; the map was then warped."
_SITES_EDITED = doubt(
    "lesions_edited", "Ablation sites were moved, added or removed since the export. Check that you meant to."
)
_SYNTHETIC = note("synthetic", "This is a synthetic patient. No value here was measured in a person.")


def chamber_sentence(study: Study) -> str:
    choice = study.chamber_choice()
    if choice.chamber is None:
        return "The map's chamber is unknown."
    sure = f" ({choice.confidence:.0%} sure)" if choice.basis in ("fit", "shape") else ""
    return f"The map was taken as the {choice.title}, {_BASES[choice.basis]}{sure}."


def fit_sentence(study: Study) -> str:
    """How the map lies on the surface of its chamber. Empty if it is not fused."""
    if "fusion" not in study.findings():
        return ""
    if study.withheld(ON_CT):
        return "The fusion is withheld, so nothing of this map is shown on the CT."
    fit = _FIT.format(chamber=study.chamber_choice().title, **study.findings()["fusion"].summary)
    return " ".join(filter(None, (fit, _WARPED if study.find(schema.WARP) else "", error_sentence(study))))


def why_no_segments(study: Study) -> str:
    """Empty if the study has AHA segments."""
    if study.landmarks() is not None:
        return ""
    if (choice := study.chamber_choice()).chamber and not choice.has_segments:
        return f"{chamber_sentence(study)} Only LV and epicardial maps have AHA segments."
    return study.withheld(SEGMENTS) or "The left ventricle's axis could not be told from this shape."


def chamber_summary(study: Study) -> dict[str, Any]:
    if study.export is None:
        return {}
    choice = study.chamber_choice()
    summary = {
        "chamber": choice.chamber,
        "chamber_basis": choice.basis,
        "chamber_confidence": choice.confidence,
    }
    return summary | ({"fusion_withheld": bool(study.withheld(ON_CT))} if study.find(schema.FUSION) else {})


def study_notices(study: Study) -> list[Notice]:
    """All that a reader of this study is told, faults first."""
    notices = study.notices()
    if study.value(schema.SYNTHETIC):
        notices.append(_SYNTHETIC)
    if are_edited(study):
        notices.append(_SITES_EDITED)
    choice, landmarks = study.chamber_choice(), study.landmarks()
    if choice.basis in ("fit", "shape") and choice.confidence < _SURE:
        text = f"{chamber_sentence(study)} If that is wrong, set {{setting}}."
        notices.append(doubt("chamber_uncertain", text, controls.CHAMBER))
    elif choice.chamber and not choice.has_segments:
        notices.append(note("no_segments", why_no_segments(study)))
    if landmarks is not None and landmarks.source == "estimate":
        notices.append(doubt("landmarks_estimated", _ESTIMATE))
    for name in unavailable(study):
        text = f"The results of {name!r} are left out: its module is not installed."
        notices.append(doubt("module_missing", text))
    return by_severity(Consent(frozenset(study.value(schema.ACCEPTED))).applied(notices))


def named_notices(studies: Sequence[Study]) -> list[Notice]:
    """Each notice once. One that not all the studies share is given the names of those that have it."""
    having: dict[Notice, list[str]] = {}
    for study in studies:
        for notice in study_notices(study):
            having.setdefault(notice, []).append(study.name)
    return by_severity(
        notice if len(names) == len(studies) else notice.of(", ".join(names))
        for notice, names in having.items()
    )


def headlines(studies: Sequence[Study]) -> list[str]:
    """The main findings, a paragraph for each study that has any."""
    paragraphs, errors = [], set[str]()
    for study in studies:
        if not (lines := [line for own in analyses_of(study) for line in own.headlines(study)]):
            continue
        if (error := error_sentence(study)) and error not in errors:  # The maps of one export often share it.
            lines.append(error)
            errors.add(error)
        paragraphs.append(" ".join([f"{study.name}:", *lines] if len(studies) > 1 else lines))
    return paragraphs


def opening_words(studies: Sequence[Study]) -> list[str]:
    """The main findings of a report; before any analysis, what the map is of and how it fits."""
    first = studies[0]
    basics = [f"{chamber_sentence(first)} {fit_sentence(first)}"] if first.export else []
    return headlines(studies) or basics
