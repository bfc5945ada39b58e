"""Making a target, and sending it to radiotherapy planning or to a mapping system."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
from slicer import vtkMRMLLinearTransformNode, vtkMRMLMarkupsNode, vtkMRMLScene, vtkMRMLTransformNode
from vtkmodules.vtkCommonMath import vtkMatrix4x4

from EPStudyLib.errors import InputError
from EPStudyLib.figures.colours import segment_colours
from EPStudyLib.figures.composer.recipe import known, listed
from EPStudyLib.geometry import aha
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io.navigation import Identity
from EPStudyLib.io.planning.transforms import read_transform, require_rigid
from EPStudyLib.jobs import Job
from EPStudyLib.jobs.planning import Placing, Shape, planning_files, write_planning
from EPStudyLib.logic.hearts import heart_registration
from EPStudyLib.logic.navigation import SurfaceSettings, write_surfaces
from EPStudyLib.logic.refresh import refresh
from EPStudyLib.logic.sources import AnatomySource, anatomy_reader
from EPStudyLib.logic.study import StudyLogic
from EPStudyLib.logic.target_recipe import make, saved_curve, why_no_target
from EPStudyLib.logic.target_review import remaking_notices, review
from EPStudyLib.notices import Notice, packed
from EPStudyLib.records import Floats, Labels, Volume
from EPStudyLib.records.consent import Consent, require_accepted
from EPStudyLib.records.findings import SEGMENTS, Findings
from EPStudyLib.scene.display.anatomy import SURFACE_COLOURS, named_surfaces
from EPStudyLib.scene.segments import wall_segments
from EPStudyLib.scene.store import nodes, schema
from EPStudyLib.scene.store.segmentations import write_segmentation
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.target import COLOUR, NAME, PLACING, REMADE, marks_of, target_of


class TargetLogic:
    """A target lies in the LV's wall. It is an ordinary segment, and all results follow edits to it."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self.scene = scene

    def why_not(self, study: Study) -> str:
        """Why the study can have no target; empty if it can."""
        return why_no_target(study)

    def define(
        self,
        study: Study,
        settings: TargetSettings | None = None,
        curve: Floats | vtkMRMLMarkupsNode | None = None,
    ) -> None:
        """Make the target anew, from the settings and a closed curve: a node, or RAS points (N, 3).

        With neither, the study's saved recipe is used.
        """
        if settings is None and curve is None:
            curve = saved_curve(study)
        settings = settings or study.settings(TargetSettings)
        curve_mm = nodes.read_curve(curve) if isinstance(curve, vtkMRMLMarkupsNode) else curve
        target = make(study, settings, curve_mm).target
        study.set_value(REMADE, packed(remaking_notices(study, settings, curve_mm)))
        node = study.ensure(schema.TARGET, "vtkMRMLSegmentationNode", "target")
        node.SetAndObserveTransformNodeID(None)
        write_segmentation(node, target, ["Target"], np.array([COLOUR]))
        node.CreateClosedSurfaceRepresentation()
        node.SetDisplayVisibility(True)
        study.set_settings(settings)
        made = marks_of(target) | {"basis": study.placement().mark.ravel(), "curve_mm": curve_mm}
        study.set_value(schema.TARGET_AS_MADE, made)
        study.set_value(PLACING, [])
        study.set_findings(NAME, Findings({}, settings.as_dict(), rests_on=(SEGMENTS,)))
        review(study)
        refresh(study, NAME)

    def write_surfaces(
        self,
        study: Study,
        system: str,
        path: Path,
        settings: SurfaceSettings | None = None,
        identity: Identity | None = None,
        *,
        accept: Iterable[str] = (),
    ) -> list[Notice]:
        """For "carto" or "ensite", into a folder or one file. Returns what to check. No name is kept.

        It is refused while it rests on a doubt that was not accepted, earlier or by its code in `accept`.
        """
        return write_surfaces(study, system, path, settings, identity, accept)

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
        accept: Iterable[str] = (),
    ) -> Job[list[Notice]]:
        """Write `target.dcm` and `target.seg.dcm` on a CT `series`, and return the notices of placing it.

        If the series is not the scan that was segmented, give its own `segmentation`, or the rigid
        `transform` that moves the heart onto it. Nothing that identifies the series stays in the scene.

        It is refused while it rests on a doubt that was not accepted, earlier or by its code in `accept`.
        A doubt about the series joins the study's notices, where it can be accepted for the next attempt.
        Only files that an earlier run wrote, and that nobody has changed, are replaced.
        """
        if segmentation is not None and transform is not None:
            raise InputError(
                "A segmentation and a transform both place the heart.", remedy="Give one of them."
            )
        planning_files(Path(folder))
        doubts = review(study)
        if cause := study.withheld(NAME):
            raise InputError(cause.for_report())
        shapes, placing = _shapes(study, transform), _placing(study, segmentation, labels, transform)
        consent = Consent(frozenset(study.value(schema.ACCEPTED)), frozenset(accept))

        def apply(notices: list[Notice]) -> list[Notice]:
            study.set_value(PLACING, packed(own.changed(accepted=False) for own in notices))
            review(study)
            StudyLogic(self.scene).accept(study, *consent.codes)
            require_accepted(consent.applied([*doubts, *notices]))
            return notices

        anatomy = study.anatomy()
        assert anatomy is not None
        compute = partial(
            write_planning, shapes, anatomy, placing, doubts, consent, Path(series), Path(folder)
        )
        return Job("Writing DICOM", compute, apply)


def _shapes(study: Study, transform: object) -> list[Shape]:
    """The target, the 17 segments and the chosen structures, all in the heart's own frame."""
    target, wall, surfaces = target_of(study), wall_segments(study), named_surfaces(study)
    if target is None or wall is None:
        raise InputError(f"{study.name!r} has no target, or it is empty.", remedy="Make one first.")
    shapes: list[Shape] = [("Target", COLOUR, target)]
    for number, (name, colour) in enumerate(zip(aha.SEGMENT_NAMES, segment_colours(), strict=True), 1):
        mask = Volume((wall.voxels == number).view(np.uint8), wall.index_to_ras)
        shapes.append((f"AHA {number:02} {name}", tuple(colour), mask))
    sources, roles = [study.find(schema.LANDMARKS)], study.heart.surface_roles()
    for item in listed(study.settings(WallSettings).near):
        name = known(item, surfaces, "structure")
        shapes.append((name, SURFACE_COLOURS.get(name, SURFACE_COLOURS["other"]), surfaces[name]))
        sources.append(
            study.heart.find(roles[name])
            if name in roles
            else study.scene.GetFirstNode(name, "vtkMRMLModelNode")
        )
    for node in sources if isinstance(transform, vtkMRMLTransformNode) else ():
        if (parent := node.GetParentTransformNode()) and (
            parent is transform or parent.IsTransformNodeMyParent(transform)
        ):
            cause = f"{node.GetName()!r} is under the transform already, and would be moved twice."
            raise InputError(cause, remedy="Take it out from under the transform.")
    return shapes


def _placing(
    study: Study,
    segmentation: AnatomySource | None,
    labels: Labels | None,
    transform: Path | Floats | vtkMRMLLinearTransformNode | None,
) -> Placing:
    if segmentation is not None:
        return anatomy_reader(segmentation, labels), heart_registration(study)
    if transform is None:
        return None
    if isinstance(transform, Path | str):
        return read_transform(Path(transform))
    if not isinstance(transform, vtkMRMLTransformNode):
        return require_rigid(np.asarray(transform, float))
    if not transform.GetMatrixTransformToWorld(matrix := vtkMatrix4x4()):
        raise InputError("The transform is not linear.", remedy="Choose a rigid one.")
    return require_rigid(nodes.from_vtk_matrix(matrix))
