"""Comparing a non-invasive activation map with a catheter map, on any MRML scene."""

from dataclasses import replace
from functools import partial

import numpy as np
from slicer import vtkMRMLScene

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.registration import FusedMap
from EPStudyLib.jobs import Job
from EPStudyLib.jobs.preparation import MapsToFuse, PreparedHeart
from EPStudyLib.logic import StudyLogic, fusing, is_same_heart
from EPStudyLib.logic.refresh import ACCEPTANCE, EDITS, FUSION, LANDMARKS, SURFACES, refresh
from EPStudyLib.records import Placement
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study
from NoninvasiveMapLib.comparison import ComparisonSettings
from NoninvasiveMapLib.comparison.inputs import (
    FusedComparison,
    NoninvasiveMap,
    fuse_and_compare,
    require_comparable,
)
from NoninvasiveMapLib.scene import comparison as nodes


class ComparisonLogic:
    """The result is kept in the catheter study, as its layer "comparison" and its findings of that name."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self.scene = scene

    def compare(
        self,
        noninvasive: Study | NoninvasiveMap,
        catheter: Study,
        settings: ComparisonSettings | None = None,
    ) -> Job[Study]:
        """The catheter map is fused with the other's heart, unless it is fused with that heart already."""
        if catheter.find(MAP) is None:
            raise InputError(f"{catheter.name!r} has no catheter map.", remedy="Load a mapping export.")
        source = nodes.noninvasive_map(noninvasive) if isinstance(noninvasive, Study) else noninvasive
        checksum = (
            nodes.map_checksum(noninvasive)
            if isinstance(noninvasive, Study) and noninvasive.scene is catheter.scene
            else None
        )
        chosen, own = settings or catheter.settings(ComparisonSettings), catheter.anatomy()
        placement: Placement | MapsToFuse
        if catheter.find(schema.FUSION) and own and source.anatomy and is_same_heart(own, source.anatomy):
            require_comparable(catheter.chamber_choice(), catheter.withheld(ON_CT), source.outer)
            placement = catheter.placement()
        else:
            export, row = (
                fusing.maps_to_fuse(catheter),
                fusing.fusable(catheter.of_same_export()).index(catheter),
            )
            maps = [export.maps[row], *export.maps[:row], *export.maps[row + 1 :]]
            placement = replace(export, maps=maps, paired_mm=None)  # Any pairs were of another heart.
        compute = partial(
            fuse_and_compare,
            source,
            replace(catheter.chamber(), points=catheter.edited_points()),
            placement,
            chosen,
            chamber=catheter.chamber_choice().chamber,
        )

        def apply(result: FusedComparison) -> Study:
            logic = StudyLogic(self.scene)
            if isinstance(result.fusion, PreparedHeart):
                logic.add_heart(catheter, result.fusion)
            elif result.fusion is not None:
                _fuse_without_ct(catheter, result.fusion)
            catheter.set_settings(chosen)
            nodes.keep(catheter, result.comparison, source.doubts, checksum)
            refresh(catheter, SURFACES)
            appearance.show(
                catheter, nodes.NAME, "" if catheter.withheld(nodes.NAME) else nodes.DIFFERENCE.name
            )
            return catheter

        return Job("Comparing with the catheter map", compute, apply)


def _fuse_without_ct(study: Study, fit: FusedMap) -> None:
    """Move the export, and the landmarks that were found on it. A segmented heart's never move."""
    if study.anatomy() is not None:
        raise InputError(
            f"{study.name!r} is fused with a CT that the non-invasive map does not have.",
            remedy="Give that segmentation too, or load the export again.",
        )
    motion = fit.registration.matrix @ np.linalg.inv(study.shown_placement().matrix)
    if (landmarks := study.heart.landmarks()) is not None:
        study.heart.set_landmarks(landmarks.transformed(motion))
    fusing.keep_fit(study, fit)
    refresh(study, FUSION, LANDMARKS)


ANALYSIS = replace(
    nodes.ANALYSIS,
    follows=(EDITS, FUSION, ACCEPTANCE, SURFACES),
    reads=nodes.has_lost_source,
    update=nodes.update,
)
