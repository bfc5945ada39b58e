"""Scar from a late-enhancement image or a second segmentation, brought into the heart's frame."""

from collections.abc import Callable
from dataclasses import replace

from EPStudyLib.controls import LABELS, MIRRORED, Control
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.landmarks import left_ventricle
from EPStudyLib.geometry.registration.hearts import HeartFit
from EPStudyLib.geometry.wall.enhancement import wall_enhancement
from EPStudyLib.geometry.wall.measures import ImagedScar
from EPStudyLib.notices import Notices
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Anatomy, Tissue, Volume

SCAR_LABELS = Control("--scar-labels", "Labels")
SCAR_MIRRORED = Control("--scar-mirrored", "Second image mirrored")
_OWN_CONTROLS = {LABELS: SCAR_LABELS, MIRRORED: SCAR_MIRRORED}
_OF_THE_POSE = ("handedness_unknown", "handedness_disputed", "mirrored", "axis_uncertain")


def prepare_scar(
    read_anatomy: Callable[[], Anatomy],
    read_image: Callable[[], Volume] | None,
    register: Callable[..., HeartFit] | None,
    progress: Progress = silent,
) -> tuple[ImagedScar, HeartFit | None]:
    """The image lies on the anatomy. Without `register`, both already have the heart's frame."""
    progress(0.0, "Reading the scar's image")
    anatomy = read_anatomy()
    if read_image is None and not anatomy.has(Tissue.SCAR):
        raise InputError(
            "The second segmentation has no scar label.",
            remedy="Name its scar, or give the late-enhancement image that it was drawn on.",
        )
    enhancement = wall_enhancement(anatomy, read_image()) if read_image else None
    if register is None:
        return ImagedScar(anatomy, enhancement), None
    notices = _notices_of_second(anatomy)
    fit = register(anatomy, progress=progress)
    moved = Volume(anatomy.heart.voxels, fit.matrix @ anatomy.heart.index_to_ras)
    return ImagedScar(Anatomy(moved), enhancement), replace(fit, warnings=notices + fit.warnings)


def _notices_of_second(anatomy: Anatomy) -> Notices:
    """Refuses a heart that could be laid on the first only by a guess, such as whether to reflect it."""
    of_the_pose = (own for own in left_ventricle(anatomy).orientation.warnings if own.code in _OF_THE_POSE)
    notices = [
        own.of("The second segmentation").changed(setting=own.setting and _OWN_CONTROLS.get(own.setting))
        for own in (*anatomy.warnings, *of_the_pose)
    ]
    if cause := next((own for own in notices if own.is_fault), None):
        raise InputError("The scar cannot be placed.", None, cause.wording, cause.setting)
    return tuple(own.changed(code=f"scar_{own.code}") for own in notices)
