"""Keeping a fit, and withholding from the heart a map whose fit is known to be wrong."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from EPStudyLib.geometry.registration import FusedMap, FusionSettings, judge_fit, quality, visited_wall
from EPStudyLib.geometry.registration.fitting import why_unpaired
from EPStudyLib.jobs.preparation import MapsToFuse
from EPStudyLib.logic import chambers
from EPStudyLib.notices import Notices, doubt
from EPStudyLib.records import Floats, Surface
from EPStudyLib.records.findings import ON_CT, Findings
from EPStudyLib.records.quantity import FUSION_RESIDUAL
from EPStudyLib.scene.fusion_error import UNCERTAINTY
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, MAP, Study

_FIGURES = ("median_residual_mm", "rotation_deg", "coverage")
_BY_HAND = doubt(
    "fusion_by_hand",
    "The fusion with the CT was edited by hand. Its distances are checked, but they do not show a turn about "
    "the chamber's axis.",
)
_REFLECTED = quality.refusal(
    "fusion_reflected", "The transform lays the map on the heart as its mirror image. Fuse the map again."
)


Points = list[list[float]]


@dataclass(frozen=True)
class Guide:
    """Landmarks in the map's own coordinates and in the CT's, and the turn (3, 3) of a nudged map.

    The last landmark of one list may still lack its partner. Pairs that can be used outrank the turn.
    """

    on_map_mm: Points
    on_ct_mm: Points
    turn: Points | None = None

    @classmethod
    def of(cls, study: Study) -> "Guide":
        on_map_mm, on_ct_mm = study.value(schema.PAIRED_MM) or ([], [])
        return cls(on_map_mm, on_ct_mm, study.value(schema.NUDGED_TURN))

    @property
    def pairs_mm(self) -> tuple[Floats, Floats]:
        """The landmarks that have a partner."""
        count = min(len(self.on_map_mm), len(self.on_ct_mm))
        return np.reshape(self.on_map_mm[:count], (-1, 3)), np.reshape(self.on_ct_mm[:count], (-1, 3))

    @property
    def usable_mm(self) -> tuple[Floats, Floats] | None:
        return None if why_unpaired(*self.pairs_mm) else self.pairs_mm

    def fits_as(self, other: "Guide") -> bool:
        return np.array_equal(self.usable_mm or [], other.usable_mm or []) and self.turn == other.turn


def fusable(studies: Sequence[Study]) -> list[Study]:
    return [study for study in studies if study.find(MAP) is not None]


def maps_to_fuse(study: Study) -> MapsToFuse:
    """The export's maps, guided as they last were. A chamber told by an earlier fit is open again."""
    maps = []
    for own in fusable(study.of_same_export()):
        choice = own.chamber_choice()
        maps.append((_visited(own), choice if choice.is_stated else chambers.recognised(own)))
    return MapsToFuse(maps, study.settings(FusionSettings), Guide.of(study).usable_mm)


def keep_fit(study: Study, fit: FusedMap) -> None:
    matrix = fit.registration.matrix
    study.set_placement(fit.registration.placement)
    study.set_value(schema.REFLECTS, bool(np.linalg.det(matrix) < 0))
    accepted = set(study.value(schema.ACCEPTED)) - set(study.notices("fusion"))
    study.set_value(schema.ACCEPTED, sorted(accepted))
    _keep_judgement(study, fit, study.settings(FusionSettings).as_dict())


def judge_placement(study: Study, *, by_hand: bool) -> None:
    """Measure the map where it now lies, in place of the figures of an automatic fit."""
    choice, matrix = study.chamber_choice(), study.shown_placement().matrix
    settings, target = study.settings(FusionSettings), _target(study)
    # No move mends a mirrored map. An accepted fault is kept as it was raised.
    earlier = study.findings().get("fusion", Findings()).warnings if by_hand else ()
    mirrored = next((own for own in earlier if own.code == "fusion_mirrored"), None)
    if target is None:
        cause = f"The segmentation lacks the map's chamber, the {choice.title}."
        fault = quality.unchecked(cause if choice.chamber else "The map's chamber is unknown.")
        _keep_findings(study, dict.fromkeys((*_FIGURES, UNCERTAINTY)), {}, (mirrored or fault,))
        return
    measured, misfit = judge_fit(_visited(study).transformed(matrix), target, settings, choice.title)
    is_reflected = (np.linalg.det(matrix) < 0) != study.value(schema.REFLECTS)
    warnings = (_BY_HAND, *measured.warnings) if by_hand else measured.warnings
    measured = replace(measured, rotation_deg=turned_deg(study, matrix), warnings=warnings)
    if study.find(schema.WARP) and not misfit:
        warped = judge_fit(study.shown_placement().placed(_visited(study)), target, settings)[0]
        measured = replace(measured, uncertainty_mm=warped.uncertainty_mm)
    _keep_judgement(
        study, FusedMap(choice, measured, mirrored or (_REFLECTED if is_reflected else misfit)), {}
    )


def lay_ct_surface(study: Study) -> None:
    """Give the study its chamber's surface to carry values onto, or take it away if they are withheld."""
    if study.withheld(ON_CT) or (target := _target(study)) is None:
        study.remove(schema.BORDERS.format(CT))
        study.remove(CT)
        return
    choice = study.chamber_choice()
    study.set_surface(CT, "CT endocardium" if choice.chamber == "lv" else f"CT {choice.title}", target)
    if study.find(MAP) and FUSION_RESIDUAL.name not in study.map_names():  # It was withheld.
        rigid = _visited(study).transformed(study.map_to_world())
        study.set_maps(MAP, {FUSION_RESIDUAL.name: quality.residuals_mm(rigid, target)})


def _visited(study: Study) -> Surface:
    """Remaps often share one shell, which the points of them all have visited."""
    sharing = [own for own in fusable(study.of_same_export()) if own.shape_key() == study.shape_key()]
    points_mm = np.vstack([own.points().positions_mm for own in sharing])
    inputs = (study.shape_key(), points_mm.tobytes())
    return study.cached(
        "visited", inputs, lambda: visited_wall(replace(study.surface(), arrays={}), points_mm)
    )


def _keep_judgement(study: Study, fit: FusedMap, settings: Mapping[str, object]) -> None:
    measured = fit.registration
    chambers.keep_choice(study, fit.choice)
    summary = {name: getattr(measured, name) for name in _FIGURES} | {UNCERTAINTY: measured.uncertainty_mm}
    _keep_findings(
        study, summary, settings, (fit.fault, *measured.warnings) if fit.fault else measured.warnings
    )
    is_visited = _visited(study).vertex_areas_mm2 > 0  # As when it is judged anew, so that undo is exact.
    study.set_maps(MAP, {FUSION_RESIDUAL.name: np.where(is_visited, measured.residual_mm, np.nan)})


def _keep_findings(
    study: Study, summary: dict[str, Any], settings: Mapping[str, object], notices: Notices
) -> None:
    """The figures of a refused fit would read like a success, so they are withheld with it."""
    study.set_value(schema.JUDGED_FUSION, study.shown_placement().matrix)
    withheld_too = (FUSION_RESIDUAL.name, "matrix")
    study.set_findings("fusion", Findings(summary, dict(settings), notices, (ON_CT,), withheld_too))


def _target(study: Study) -> Surface | None:
    """A heart from a format-1 scene has no surfaces of its own, but the study has its copy."""
    surfaces = study.heart.surfaces()
    if study.find(CT) and not surfaces:
        return study.surface(CT)
    return surfaces.get(study.chamber_choice().chamber or "")


def turned_deg(study: Study, matrix: Floats) -> float:
    """From the patient's frame, or from the image's own if only that holds no reflection."""
    matrices = study.heart.orientation().to_patient @ matrix, matrix
    turns = (Rotation.from_matrix(matrix[:3, :3]) for matrix in matrices if np.linalg.det(matrix) > 0)
    return float(np.degrees(next((turn.magnitude() for turn in turns), np.nan)))
