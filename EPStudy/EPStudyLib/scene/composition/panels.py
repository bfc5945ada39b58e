"""The panel that each of a recipe's views stands for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.errors import InputError
from EPStudyLib.figures import cuts, viewpoints
from EPStudyLib.figures.composer.content import BySegment, Mark, Panel, Polar, Slice, Structure, View
from EPStudyLib.figures.composer.discs import plot_positions
from EPStudyLib.figures.composer.marks import part_of
from EPStudyLib.figures.composer.overlays import ORIGIN, Overlay
from EPStudyLib.figures.composer.recipe import Recipe, known, matching
from EPStudyLib.geometry import aha
from EPStudyLib.records import Bools, Floats, Landmarks, Surface
from EPStudyLib.records.findings import ON_CT, SEGMENTS
from EPStudyLib.records.quantity import AHA_SEGMENT, BIPOLAR
from EPStudyLib.records.traces import Traces
from EPStudyLib.scene.analyses import analyses_of
from EPStudyLib.scene.composition.subjects import Subject, find_subjects
from EPStudyLib.scene.composition.surroundings import onto
from EPStudyLib.scene.host import nodes_of_class
from EPStudyLib.scene.segments import lesions_on_wall_mm, segment_means, segmenter
from EPStudyLib.scene.study import Study

_SHORT_AXES = {"basal": "Basal", "short-axis": "Mid", "apical": "Apical"}
_KINDS = (
    *viewpoints.NAMED_VIEWS,
    *("camera", "scar", "segment", "facing", "polar", "segments", "trace", "long-axis", "two-chamber"),
    *_SHORT_AXES,
    viewpoints.ANGLE,
)
_SIDES_UNKNOWN = ("handedness_unknown", "septum_unknown")
_CUT_HALF_SHARE = 0.72  # Of the cavity's length: the wall and most of the RV.
_NEAR_MARK_MM = 15.0  # The wall this near a mark is what a view of it faces.

Cameras = dict[tuple[str, str, bool], tuple[str, Floats]]
"""Title and axes, by a view's kind and argument, and by whether the map lies outside the heart's frame."""


@dataclass(frozen=True)
class Row:
    """The panels of one map. The first of the `subjects` stands for them where only one can be drawn.

    A figure's rows share their `cameras`, which the first row aims. A polar plot may be of another wall
    than the staged one, and so has its own marks.
    """

    subjects: Sequence[Subject]
    structures: tuple[Structure, ...]
    marks: tuple[Mark, ...]
    polar_marks: tuple[Mark, ...]
    offered: Sequence[Overlay]
    cameras: Cameras

    @property
    def main(self) -> Subject:
        return self.subjects[0]

    def panels(self, item: str) -> list[Panel]:
        word, _, which = item.partition(":")
        kind = known(word, _KINDS, "view")
        if kind in ("polar", "segments"):
            having = [own for own in self.subjects if own.study.landmarks()] or self.subjects[:1]
            return [self._polar(own) if kind == "polar" else self._by_segment(own) for own in having]
        if kind == "trace":
            return [self._traces(which)]
        return [self._cut(kind) if kind.endswith(("axis", "chamber", "al")) else self._view(kind, which)]

    def _view(self, kind: str, which: str) -> View:
        study = self.main.study
        to_patient = _to_patient(study)
        is_named = kind in (*viewpoints.NAMED_VIEWS, "camera", viewpoints.ANGLE)
        axes: Floats
        if is_named:
            view = f"{kind}:{which}" if kind == viewpoints.ANGLE else kind
            view = view_of_camera(study) if kind == "camera" else view
            title, axes = viewpoints.view_caption(view), viewpoints.view_axes(view) @ to_patient
        elif shared := self.cameras.get((kind, which, bool(study.withheld(ON_CT)))):
            title, axes = shared
        else:
            title, subject, region = self._faced(kind, which)
            found = viewpoints.facing(subject.wall.surface, region, to_patient)
            title, axes = ("AP", viewpoints.view_axes("AP") @ to_patient) if found is None else (title, found)
        is_guess = any(own.code in _SIDES_UNKNOWN for own in study.notices("landmarks"))
        if is_guess and (is_named or title == "AP"):
            title = "Side unknown"
        title, axes = self.cameras.setdefault((kind, which, bool(study.withheld(ON_CT))), (title, axes))
        has_inner = any(not own.is_epicardial for own in self.subjects)
        walls = tuple(replace(own.wall, peeled=own.is_epicardial and has_inner) for own in self.subjects)
        return View(
            title,
            axes,
            walls,
            self.structures,
            self.marks,
            study.landmarks(),
            None if is_guess else to_patient,
        )

    def _faced(self, kind: str, which: str) -> tuple[str, Subject, Bools]:
        """The view's title, and the part of a surface that it looks at."""
        main = self.main
        if kind == "segment":
            if not (which.isdecimal() and 1 <= int(which) <= 17):
                raise InputError(f"There is no segment {which!r}.", remedy="Write the view as segment:5.")
            return (
                f"Facing segment {which}",
                main,
                aha.aha_segments(main.surface.vertices_mm, _landmarks(main)) == int(which),
            )
        offered = [own for own in self.offered if len(own.mark.corners)]
        if (
            kind == "facing"
            and not which
            and any(own.name == ORIGIN and main.name in own.over for own in offered)
        ):
            which = ORIGIN
        if name := matching(which, (overlay.name for overlay in offered)):
            marks_mm = np.vstack([o.mark.corners.reshape(-1, 3) for o in self.offered if o.name == name])
            return f"Facing the {name.replace('_', ' ')}", main, _near(main.wall.surface, marks_mm)
        subject = main
        if kind == "scar":
            names = [n for role in main.study.layers() for n in main.study.map_names(role)]
            subject = find_subjects(main.study, matching("image_scar", names) or BIPOLAR.name)[0]
        elif matching(which, (n for role in main.study.layers() for n in main.study.map_names(role))):
            subject = find_subjects(main.study, which)[0]
        region = viewpoints.alarming(subject.wall.values, subject.quantity)
        segments = np.zeros(1, int) if subject.wall.segments is None else subject.wall.segments[region]
        number = int(np.bincount(segments, minlength=1).argmax())
        title = f"Facing segment {number}" if number else "Facing the extreme values"
        return "Facing the scar" if kind == "scar" else title, subject, region

    def _polar(self, subject: Subject) -> Polar:
        landmarks, segments = _landmarks(subject), segmenter(subject.study)

        def flattened(mark: Mark) -> Mark:
            corners_mm = mark.corners.reshape(-1, 3)
            radius, angle_deg = aha.polar_coordinates(corners_mm, landmarks)
            on_plot = segments.at(corners_mm).reshape(mark.corners.shape[:2]).min(axis=1) > 0
            flat = plot_positions(np.minimum(radius, 1), angle_deg)
            return part_of(mark, on_plot, flat.reshape(*mark.corners.shape[:2], 2))

        plotted = replace(subject.surface, triangles=segments.labelled_triangles(subject.surface))
        return Polar(
            self._titled("Polar plot", subject),
            *aha.polar_coordinates(subject.surface.vertices_mm, landmarks),
            plotted.triangles,
            subject.wall.values,
            tuple(flattened(onto(plotted, mark) if mark.stays else mark) for mark in self.polar_marks),
        )

    def _by_segment(self, subject: Subject) -> BySegment:
        _landmarks(subject)
        study, name = subject.study, subject.name
        means = np.arange(1.0, 18) if name == AHA_SEGMENT.name else segment_means(study, name)[name]
        ablated = (
            np.unique(segmenter(study).at(lesions_on_wall_mm(study))) if self.marks else np.zeros(0, int)
        )
        title = "Share of each segment (%)" if subject.quantity.scale == "yes_no" else "Segment means"
        return BySegment(self._titled(title, subject), means, tuple(ablated[ablated > 0].tolist()))

    def _titled(self, title: str, subject: Subject) -> str:
        if subject.stage is not None:
            return f"{title}, LV endocardium"
        if subject.is_epicardial or "epicard" in subject.place.casefold():
            return f"{title}, epicardium"
        return f"{title}, {subject.place}" if len(self.subjects) > 1 else title

    def _cut(self, kind: str) -> Slice:
        study = self.main.study
        # A cut is named by the heart's walls, whichever chamber the map is of.
        doubted = any(SEGMENTS in own.withholds for own in study.notices("anatomy", "landmarks"))
        landmarks = None if doubted or study.withheld(ON_CT) else study.heart.landmarks()
        anatomy = study.anatomy()
        if landmarks is None:
            raise InputError(
                "A cut needs the map on a left ventricle.", remedy="Fuse it with a segmentation."
            )
        if kind in _SHORT_AXES:
            title, cut = f"{_SHORT_AXES[kind]} short axis", cuts.short_axis_cuts(landmarks)[_SHORT_AXES[kind]]
            sides = ("Anterior", "Septal", "Inferior", "Lateral")
        else:
            is_four = kind == "long-axis"
            title = "Four-chamber cut" if is_four else "Two-chamber cut"
            cut = cuts.long_axis_cut(landmarks) if is_four else cuts.two_chamber_cut(landmarks)
            cut = replace(cut, origin_mm=(landmarks.apex_mm + landmarks.base_mm) / 2)
            sides = (
                ("Apex", "Septal", "Base", "Lateral") if is_four else ("Apex", "Anterior", "Base", "Inferior")
            )
        half_mm = _CUT_HALF_SHARE * float(np.linalg.norm(landmarks.apex_mm - landmarks.base_mm))
        walls = tuple(own.wall for own in self.subjects)
        return Slice(
            title,
            cut,
            half_mm,
            sides,
            walls,
            study.heart.image(),
            anatomy.heart if anatomy else None,
            self.marks,
        )

    def _traces(self, which: str) -> Traces:
        study = self.main.study
        analyses = sorted(analyses_of(study), key=lambda analysis: self.main.name not in analysis.main_maps)
        found = next(filter(None, (analysis.traces(study, which) for analysis in analyses)), None)
        if found is None:
            remedy = "Run an analysis of its signals, or leave the trace out of {setting}."
            raise InputError(
                f"{study.name!r} has no trace {which}.".replace(" .", "."),
                None,
                remedy,
                Recipe.control("views"),
            )
        return found


def view_of_camera(study: Study) -> str:
    """The first 3D view as it stands, in the words of a recipe."""
    cameras = nodes_of_class(study.scene, "vtkMRMLCameraNode")
    if not cameras:
        raise InputError("The scene has no camera.", remedy="Turn the heart in Slicer, and save the scene.")
    camera = min(cameras, key=lambda own: own.GetLayoutName() != "1").GetCamera()
    to_patient = _to_patient(study)
    to_viewer = -to_patient @ camera.GetDirectionOfProjection()
    return viewpoints.view_of(viewpoints.axes_of(to_viewer, to_patient @ camera.GetViewUp()))


def _near(surface: Surface, marks_mm: Floats) -> Bools:
    """The wall round marks (N, 3). Round a single one, not its other side."""
    gaps_mm = np.where(surface.vertex_areas_mm2 > 0, KDTree(marks_mm).query(surface.vertices_mm)[0], np.inf)
    is_same_side = surface.vertex_normals @ surface.vertex_normals[gaps_mm.argmin()] > 0
    return (gaps_mm < gaps_mm.min() + _NEAR_MARK_MM) & (is_same_side | (len(marks_mm) > 1))


def _to_patient(study: Study) -> Floats:
    return np.eye(3) if study.withheld(ON_CT) else study.heart.orientation().to_patient[:3, :3]


def _landmarks(subject: Subject) -> Landmarks:
    landmarks = subject.study.landmarks()
    if landmarks is None:
        cause = f"{subject.study.name!r} has no AHA segments, so no polar plot or view of a segment."
        raise InputError(cause, None, "Leave those out of {setting}.", Recipe.control("views"))
    return landmarks
