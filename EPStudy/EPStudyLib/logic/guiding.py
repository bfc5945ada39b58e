"""Fitting an export again as the user guides it: by landmark pairs, or from where the map was nudged."""

from dataclasses import replace

import numpy as np

from EPStudyLib.geometry.registration import fuse_maps
from EPStudyLib.logic import chambers, fusing
from EPStudyLib.logic.fusing import Guide
from EPStudyLib.logic.refresh import FUSION, refresh
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study


def guide_by(study: Study, guide: Guide) -> None:
    """Keep the guide, and fit the export's maps again if it changes their fit."""
    if not guide.fits_as(Guide.of(study)):
        _fit_again(study, guide)
    study.set_value(schema.PAIRED_MM, [guide.on_map_mm, guide.on_ct_mm])
    study.set_value(schema.NUDGED_TURN, guide.turn)


def fit_from_here(study: Study) -> None:
    """The way the map has been turned takes the place of the patient's frame."""
    turn = study.shown_placement().matrix[:3, :3].tolist()
    _fit_again(study, replace(Guide.of(study), turn=turn))
    study.set_value(schema.NUDGED_TURN, turn)


def _fit_again(study: Study, guide: Guide) -> None:
    export, anatomy, frame = fusing.maps_to_fuse(study), study.anatomy(), study.heart.orientation().to_patient
    is_nudged = guide.turn is not None and guide.usable_mm is None
    if is_nudged:
        frame = np.eye(4)
        frame[:3, :3] = np.linalg.inv(np.array(guide.turn))
    fits = fuse_maps(
        export.maps,
        study.heart.surfaces() or {"lv": study.surface(schema.CT)},
        frame,
        export.settings,
        may_be_as_stored=not (is_nudged or (anatomy and anatomy.mirrored)),
        paired_mm=guide.usable_mm,
    )
    members = fusing.fusable(study.of_same_export())
    before = [member.chamber_choice().chamber for member in members]
    for member, fit in zip(members, fits, strict=True):
        member.remove(schema.MARKER)
        turned = replace(fit.registration, rotation_deg=fusing.turned_deg(study, fit.registration.matrix))
        fusing.keep_fit(member, replace(fit, registration=turned))
        fusing.lay_ct_surface(member)
    chambers.check_patient(study)
    refresh(study, FUSION)
    for member, chamber in zip(members, before, strict=True):
        if member.chamber_choice().chamber != chamber:
            refresh(member, schema.CHAMBER)
    appearance.show_default(study)
