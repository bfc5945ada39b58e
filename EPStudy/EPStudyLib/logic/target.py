"""Making a target, and sending it to radiotherapy planning or to a mapping system."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from slicer import vtkMRMLLinearTransformNode, vtkMRMLMarkupsNode, vtkMRMLScene
from vtkmodules.vtkCommonMath import vtkMatrix4x4

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.figures.colours import segment_colours
from EPStudyLib.figures.composer.recipe import known, listed
from EPStudyLib.geometry import aha
from EPStudyLib.geometry.targets import patches
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.geometry.targets.volumes import through_wall, with_margin
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io.navigation import Identity
from EPStudyLib.io.planning.transforms import read_transform
from EPStudyLib.jobs import Job
from EPStudyLib.jobs.planning import Placing, Shape, write_planning
from EPStudyLib.logic.hearts import heart_registration
from EPStudyLib.logic.navigation import SurfaceSettings, write_surfaces
from EPStudyLib.logic.refresh import refresh
from EPStudyLib.logic.sources import AnatomySource, anatomy_reader
from EPStudyLib.logic.target_results import COLOUR, NAME, basis_mm, require_target, shape_mark
from EPStudyLib.records import Bools, Floats, Labels, Surface, Volume
from EPStudyLib.records.findings import ON_CT, Findings
from EPStudyLib.scene.composition.surroundings import offered_overlays, region_of
from EPStudyLib.scene.display.anatomy import SURFACE_COLOURS, named_surfaces
from EPStudyLib.scene.results.remarks import why_no_segments
from EPStudyLib.scene.segments import wall_segments
from EPStudyLib.scene.store import nodes, schema
from EPStudyLib.scene.store.segmentations import write_segmentation
from EPStudyLib.scene.study import MAP, Study


class TargetLogic:
    """A target lies in the LV's wall. It is an ordinary segment, and all results follow edits to it."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self.scene = scene

    def why_not(self, study: Study) -> str:
        """Why the study can have no target; empty if it can."""
        if wall_segments(study) is None:
            return "A target needs a segmentation with the left ventricle's wall."
        return why_no_segments(study)

    def define(
        self,
        study: Study,
        settings: TargetSettings | None = None,
        curve: Floats | vtkMRMLMarkupsNode | None = None,
    ) -> None:
        """Make the target anew, from the settings and a closed curve: a node, or RAS points (N, 3).

        With neither, the study's saved recipe is used.
        """
        if reason := self.why_not(study):
            raise InputError(reason, None, "Give the heart with {setting}.", controls.ANATOMY)
        if settings is None and curve is None:
            curve = study.value(schema.TARGET_AS_MADE).get("curve_mm")
        settings, wall = settings or study.settings(TargetSettings), wall_segments(study)
        curve_mm = nodes.read_curve(curve) if isinstance(curve, vtkMRMLMarkupsNode) else curve
        assert wall is not None
        inside, numbers = np.isin(wall.voxels, settings.segment_numbers()), settings.segment_numbers()
        if missing := sorted(set(numbers) & set(study.heart.orientation().missing_segments)):
            raise InputError(
                f"The scan does not reach {aha.named(np.array(missing))}.", remedy="Choose others."
            )
        endocardium = study.heart.surfaces().get("lv") or study.surface(schema.CT)
        if found := _patches(study, endocardium, settings, curve_mm):
            inside |= through_wall(wall, endocardium, np.any(found, axis=0))
        if not inside.any():
            remedy = "Give {setting}, a curve, a threshold, or marks to go round."
            raise InputError("The target is empty.", None, remedy, settings.control("segments"))
        target = with_margin(Volume(inside, wall.index_to_ras), settings.margin_mm)
        node = study.ensure(schema.TARGET, "vtkMRMLSegmentationNode", "target")
        write_segmentation(node, target, ["Target"], np.array([COLOUR]))
        node.CreateClosedSurfaceRepresentation()
        study.set_settings(settings)
        study.set_value(
            schema.TARGET_AS_MADE,
            {"shape": shape_mark(target), "basis": basis_mm(study), "curve_mm": curve_mm},
        )
        study.set_findings(NAME, Findings({}, settings.as_dict(), _doubts(study, on_map=bool(found))))
        refresh(study, NAME)

    def write_surfaces(
        self,
        study: Study,
        system: str,
        path: Path,
        settings: SurfaceSettings | None = None,
        identity: Identity | None = None,
    ) -> list[str]:
        """For "carto" or "ensite", into a folder or one file. Returns what to check. No name is kept."""
        return write_surfaces(study, system, path, settings, identity)

    def remove(self, study: Study) -> None:
        study.remove(schema.TARGET)
        study.remove_findings(NAME)
        refresh(study, NAME)

    def write_dicom(
        self,
        study: Study,
        series: Path,
        folder: Path,
        *,
        segmentation: AnatomySource | None = None,
        labels: Labels | None = None,
        transform: Path | Floats | vtkMRMLLinearTransformNode | None = None,
    ) -> Job[list[str]]:
        """Write `target.dcm` and `target.seg.dcm` on a CT `series`, and return what must be checked.

        If the series is not the scan that was segmented, give its own `segmentation`, or the `transform`
        that moves the heart onto it. Nothing of the series stays in the scene.
        """
        if segmentation is not None and transform is not None:
            raise InputError(
                "A segmentation and a transform both place the heart.", remedy="Give one of them."
            )
        shapes: list[Shape] = [("Target", COLOUR, require_target(study))]
        wall, surfaces = wall_segments(study), named_surfaces(study)
        if wall is None:
            raise InputError(self.why_not(study))
        for number, (name, colour) in enumerate(zip(aha.SEGMENT_NAMES, segment_colours(), strict=True), 1):
            mask = Volume((wall.voxels == number).view(np.uint8), wall.index_to_ras)
            shapes.append((f"AHA {number:02} {name}", tuple(colour), mask))
        for item in listed(study.settings(WallSettings).near):
            name = known(item, surfaces, "structure")
            shapes.append((name, SURFACE_COLOURS.get(name, SURFACE_COLOURS["other"]), surfaces[name]))
        placing: Placing = _matrix(transform)
        if segmentation is not None:
            placing = anatomy_reader(segmentation, labels), heart_registration(study)

        def apply(notes: list[str]) -> list[str]:
            found, made = study.findings()[NAME], study.value(schema.TARGET_AS_MADE)
            kept = [warning for warning in found.warnings if warning not in made.get("export", ())]
            study.set_findings(NAME, replace(found, warnings=(*kept, *notes)))
            study.set_value(schema.TARGET_AS_MADE, made | {"export": notes})
            return notes

        compute = partial(
            write_planning, shapes, wall.positions_mm(wall.voxels > 0), placing, Path(series), Path(folder)
        )
        return Job("Writing DICOM", compute, apply)


def _patches(
    study: Study, endocardium: Surface, settings: TargetSettings, curve_mm: Floats | None
) -> list[Bools]:
    found = {} if curve_mm is None else {"the curve": patches.within_curve(endocardium, np.array(curve_mm))}
    for item in listed(settings.where):
        regions = [region_of(study, part.strip()) for part in item.split("&")]
        if reason := next(filter(None, (source.study.withheld(ON_CT) for source, _, _ in regions)), ""):
            raise InputError(f"{item} is on a map that does not lie on the heart. {reason}")
        found[item] = np.all(
            [patches.beneath(endocardium, own.surface, inside) for own, inside, _ in regions], axis=0
        )
    studies = [own for own in study.of_same_patient() if own.landmarks()] if settings.around else []
    offered = [own for each in studies for own in offered_overlays(each) if len(own.mark.corners)]
    for item in listed(settings.around):
        name = known(item, (own.name for own in offered if own.name != NAME), "mark on the wall called")
        sites_mm = np.vstack([own.mark.corners.reshape(-1, 3) for own in offered if own.name == name])
        found[item] = patches.round_sites(endocardium, sites_mm, settings.radius_mm)
    if empty := [item for item, patch in found.items() if not patch.any()]:
        raise InputError(
            f"No part of the left ventricle's wall is within {empty[0]}.", remedy="Leave it out."
        )
    return list(found.values())


def _doubts(study: Study, *, on_map: bool) -> tuple[str, ...]:
    landmarks, anatomy = study.landmarks(), study.anatomy()
    fit = study.notices("fusion")
    doubts = {
        "a doubtful fusion": on_map and study.find(MAP) and fit,
        "estimated landmarks": landmarks and landmarks.source == "estimate",
        "a heart whose axis or handedness is in doubt": study.heart.orientation().warnings,
        "a wall whose thickness was assumed": anatomy and anatomy.wall_assumed,
    }
    return tuple(f"The target rests on {basis}." for basis, holds in doubts.items() if holds)


def _matrix(transform: Path | Floats | vtkMRMLLinearTransformNode | None) -> Floats | None:
    if transform is None or isinstance(transform, np.ndarray):
        return transform
    if isinstance(transform, Path | str):
        return read_transform(Path(transform))
    if not transform.GetMatrixTransformToWorld(matrix := vtkMatrix4x4()):
        raise InputError("The transform is not linear.", remedy="Choose a rigid one.")
    return nodes.from_vtk_matrix(matrix)
