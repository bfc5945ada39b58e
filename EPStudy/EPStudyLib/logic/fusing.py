"""Keeping a fit, and withholding from the heart a map whose fit is known to be wrong."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np
from scipy.spatial.transform import Rotation

from EPStudyLib import notices
from EPStudyLib.controls import ACCEPT_FIT
from EPStudyLib.geometry.registration import FusedMap, FusionSettings, judge_fit
from EPStudyLib.jobs.preparation import MapsToFuse
from EPStudyLib.notices import Notice
from EPStudyLib.records import Chamber, Floats, Surface
from EPStudyLib.records.chamber import CHAMBER_TITLES
from EPStudyLib.records.findings import ON_CT, Findings
from EPStudyLib.records.quantity import FUSION_RESIDUAL
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, MAP, Study

_BY_HAND = "The fusion with the CT was edited by hand."
_REFLECTED = "The transform lays the map on the heart as its mirror image."


def fusable(studies: Sequence[Study]) -> list[Study]:
    return [study for study in studies if study.find(MAP) is not None]


def maps_to_fuse(study: Study) -> MapsToFuse:
    """The export's maps, guided as they last were. A chamber told by an earlier fit is open again."""
    maps = [(own.surface(), own.chamber_choice()) for own in fusable(study.of_same_export())]
    maps = [
        (surface, replace(choice, basis="shape") if choice.basis == "fit" else choice)
        for surface, choice in maps
    ]
    paired = study.value(schema.PAIRED_MM)
    return MapsToFuse(
        maps, study.settings(FusionSettings), (np.array(paired[0]), np.array(paired[1])) if paired else None
    )


def keep_fit(study: Study, fit: FusedMap) -> None:
    matrix = fit.registration.matrix
    study.set_fusion(matrix)
    study.set_value(schema.REFLECTS, bool(np.linalg.det(matrix) < 0))
    accepted = set(study.value(schema.ACCEPTED)) - set(study.notices("fusion"))
    study.set_value(schema.ACCEPTED, sorted(accepted))
    _keep_judgement(study, fit, study.settings(FusionSettings).as_dict())


def judge_placement(study: Study, *, by_hand: bool) -> None:
    """Measure the map where it now lies, in place of the figures of an automatic fit."""
    choice, matrix = study.chamber_choice(), study.map_to_world()
    if (target := _target(study)) is None:
        study.set_notices("fusion", [_misfit(f"The segmentation has no {CHAMBER_TITLES[choice.chamber]}.")])
        return
    measured, fault = judge_fit(study.world_surface(MAP), target, study.settings(FusionSettings))
    if (np.linalg.det(matrix) < 0) != study.value(schema.REFLECTS):
        fault = _REFLECTED
    rotation_deg = _rotation_deg(study.heart.orientation().to_patient @ matrix, matrix)
    measured = replace(
        measured, rotation_deg=rotation_deg, warnings=(_BY_HAND,) * by_hand + measured.warnings
    )
    _keep_judgement(study, FusedMap(choice, measured, fault), {})


def lay_ct_surface(study: Study) -> None:
    """Give the study its chamber's surface to carry values onto, or take it away if they are withheld."""
    if study.withheld(ON_CT) or (target := _target(study)) is None:
        study.remove(schema.BORDERS.format(CT))
        study.remove(CT)
    else:
        study.set_surface(CT, _title(study.chamber_choice().chamber), target)


def _keep_judgement(study: Study, fit: FusedMap, settings: Mapping[str, object]) -> None:
    measured = fit.registration
    study.set_value(schema.CHAMBER, asdict(fit.choice))
    study.set_maps(MAP, {FUSION_RESIDUAL.name: measured.residual_mm})
    summary = {name: getattr(measured, name) for name in ("median_residual_mm", "rotation_deg", "coverage")}
    faults = (_misfit(fit.fault),) if fit.fault else ()
    study.set_findings("fusion", Findings(summary, dict(settings), faults + measured.warnings))


def _misfit(cause: str) -> Notice:
    text = f"{cause} Its values reach the CT and the AHA segments only if you say so with {{setting}}."
    return notices.fault("fusion_misfit", text, ACCEPT_FIT, withholds=[ON_CT], can_be_overruled=True)


def _target(study: Study) -> Surface | None:
    """A heart from a format-1 scene has no surfaces of its own, but the study has its copy."""
    surfaces = study.heart.surfaces()
    return (
        study.surface(CT) if study.find(CT) and not surfaces else surfaces.get(study.chamber_choice().chamber)
    )


def _title(chamber: Chamber) -> str:
    return "CT endocardium" if chamber == "lv" else f"CT {CHAMBER_TITLES[chamber]}"


def _rotation_deg(*matrices: Floats) -> float:
    """Of the first that holds no reflection."""
    turns = (Rotation.from_matrix(matrix[:3, :3]) for matrix in matrices if np.linalg.det(matrix) > 0)
    return float(np.degrees(next((turn.magnitude() for turn in turns), np.nan)))
