"""What lets a user check a study's segments: the picture, the handedness and the use of each label."""

from typing import TYPE_CHECKING, Any

from EPStudyLib.errors import InputError
from EPStudyLib.figures.check import CheckedHeart, check_figure
from EPStudyLib.figures.label_uses import label_rows
from EPStudyLib.scene.segments import segment_caveat
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.schema import ANATOMY, IMAGE
from EPStudyLib.scene.study import MAP, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOT_DECIDED = "The heart was taken as not mirrored; nothing was tested."


def has_segments(study: Study) -> bool:
    return study.landmarks() is not None and bool(study.layers())


def check_picture(study: Study, *, columns: int = 4) -> "Figure":
    landmarks, role = study.landmarks(), _cut_surface(study)
    if landmarks is None:
        raise InputError("The check picture needs LV landmarks.", remedy="Fuse a segmentation or place them.")
    heart = CheckedHeart(
        landmarks,
        study.anatomy(),
        study.heart.image(),
        study.world_surface(role) if role else None,
        study.layers().get(role, "").capitalize(),
        study.heart.orientation().missing_segments,
    )
    captions = ["Synthetic patient"] if study.value(schema.SYNTHETIC) else []
    if landmarks.source == "estimate":
        captions.append(segment_caveat(study).rstrip("."))
    if landmarks.mirrored:
        captions.append("Mirrored image, shown turned back")
    return check_figure(heart, columns=columns, caption=". ".join(captions))


def picture_key(study: Study) -> tuple[Any, ...]:
    """A key for `cached` that changes whenever the picture would."""
    landmarks, role = study.landmarks(), _cut_surface(study)
    return (
        landmarks and (landmarks.points_mm.tobytes(), landmarks.mirrored, landmarks.source),
        tuple(map(study.arrays_key, (ANATOMY, IMAGE))),
        role and study.shape_key(role),
        study.placement().key,
    )


def handedness(study: Study) -> str:
    """One sentence on why the heart was taken as mirrored or not."""
    if sentence := study.heart.orientation().handedness:
        return sentence
    if (landmarks := study.landmarks()) is not None and landmarks.mirrored:
        return "The heart was taken as mirrored, as its landmarks say."
    return _NOT_DECIDED


def check_summary(study: Study) -> dict[str, Any]:
    landmarks, anatomy, orientation = study.landmarks(), study.anatomy(), study.heart.orientation()
    if landmarks is None and anatomy is None:
        return {}
    mirrored = orientation.mirrored if landmarks is None else landmarks.mirrored
    summary: dict[str, Any] = {"mirrored": mirrored, "handedness": handedness(study)}
    if anatomy is not None:
        summary["label_uses"] = label_rows(anatomy.labels)
        summary["missing_segments"] = list(orientation.missing_segments)
    return summary


def _cut_surface(study: Study) -> str:
    """The catheter map, which shows the fusion too; else a surface only if there are no labels to cut."""
    if study.find(MAP) is not None:
        return MAP
    return "" if study.find(ANATOMY) else next(iter(study.layers()), "")
