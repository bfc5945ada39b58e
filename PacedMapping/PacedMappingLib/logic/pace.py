"""Pace maps in a study, and their review."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path

import numpy as np
from slicer import vtkMRMLPlotChartNode, vtkMRMLScene, vtkMRMLViewNode

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.interpolation import InterpolationSettings
from EPStudyLib.io import ReadOptions, read_recording
from EPStudyLib.jobs import Job
from EPStudyLib.jobs.preparation import LoadedMap, PreparedHeart
from EPStudyLib.logic import StudyLogic
from EPStudyLib.logic.document import Document
from EPStudyLib.logic.mapping import withdraw
from EPStudyLib.logic.points import set_aside_paced_voltages
from EPStudyLib.logic.refresh import refresh
from EPStudyLib.records import Chamber, Columns, Recording
from EPStudyLib.scene.display.charts import write_traces
from EPStudyLib.scene.segments import ct_carrier, point_interpolator
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, MAP, Study
from PacedMappingLib.agreement.annotators import between_annotators, between_maps
from PacedMappingLib.agreement.comparison import Agreement, Annotations, compare
from PacedMappingLib.logic import outcome, sinus
from PacedMappingLib.map_settings import PaceMapSettings
from PacedMappingLib.maps import review
from PacedMappingLib.maps.comparisons import PaceMaps, compute_maps
from PacedMappingLib.maps.loading import (
    NO_LEADS,
    NO_LEADS_REMEDY,
    has_leads,
    load_pace_map,
    prepare_synthetic,
)
from PacedMappingLib.maps.review import Correction, SiteReview
from PacedMappingLib.quantities import SQRS, match_quantity
from PacedMappingLib.scene import agreement, keys, maps, report, side_by_side
from PacedMappingLib.scene import vt as chosen_vt
from PacedMappingLib.scene.candidates import candidates_of
from PacedMappingLib.scene.review import review_traces
from PacedMappingLib.settings import PacingSettings
from PacedMappingLib.vt.candidates import Candidate
from PacedMappingLib.vt.template import VtTemplate, point_recording

_FILL_MM = 15.0  # Paced sites lie further apart than mapping points.


class PaceLogic:
    """Makes and reviews pace maps. Slow steps return a `Job`; a site is given by its point's index."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self._studies = StudyLogic(scene)

    def load(
        self, path: Path, options: ReadOptions | None = None, *, chamber: Chamber | None = None
    ) -> Job[Study]:
        """Read the pace map of an export into a new study."""
        compute = partial(load_pace_map, Path(path), options or ReadOptions(), chamber)
        return Job("Loading the export", compute, self._studies.add)

    def load_synthetic(self, *, site_count: int = 100) -> Job[Study]:
        """The synthetic patient's pace map, fused with its CT, and with its VT ready for `analyse`."""

        def apply(prepared: tuple[LoadedMap, PreparedHeart, Recording]) -> Study:
            loaded, heart, vt = prepared
            study = self._studies.add(loaded)
            study.set_value(schema.SYNTHETIC, True)
            chosen_vt.choose(study, vt, "the synthetic VT")
            return self._studies.add_heart(study, heart)

        return Job("Making the synthetic pace map", partial(prepare_synthetic, site_count), apply)

    def why_not(self, study: Study) -> str:
        """Why the study cannot be analysed; empty if it can."""
        if not has_leads(study.signals()):
            return f"{NO_LEADS} {NO_LEADS_REMEDY}"
        return "" if study.find(MAP) else "The map has no surface. Export it with its mesh."

    def analyse(
        self,
        study: Study,
        settings: PacingSettings | None = None,
        map_settings: PaceMapSettings | None = None,
        *,
        vt: Recording | None = None,
        sinus_map: str | None = None,
        interpolation: InterpolationSettings | None = None,
    ) -> Job[Study]:
        """What is not given stays as in the last run, and so do the corrections.

        The VT beat is the one that `vt` marks, or else the most typical.
        """
        if reason := self.why_not(study):
            raise InputError(reason)
        pacing, mapping = (
            settings or study.settings(PacingSettings),
            map_settings or study.settings(PaceMapSettings),
        )
        spread = interpolation or self.interpolation_for(study, pacing)
        voltage = sinus.voltage_of(study, sinus_map)

        def apply(found: PaceMaps) -> Study:
            self._studies.set_interpolation(study, spread)
            study.set_settings(pacing)
            study.set_settings(mapping)
            study.set_value(keys.SUITED_INTERPOLATION, _suited_interpolation(pacing).as_dict())
            set_aside_paced_voltages(study)
            maps.store_maps(study, found)
            chosen_vt.keep_used(study, vt)
            if voltage is not None:
                sinus.keep(study, *voltage)
            agreement.forget_agreement(study)
            side_by_side.hide(study)
            outcome.update(study)
            refresh(study, keys.PACE)
            if not study.withheld(SQRS):
                self._studies.show(study, SQRS, polar=False)
            return study

        signals = study.signals()
        assert signals is not None
        compute = partial(
            compute_maps,
            study.surface(),
            study.points().positions_mm,
            signals,
            pacing,
            mapping,
            projection_limit_mm=spread.projection_limit_mm,
            vt=vt or chosen_vt.latest(study),
            corrections=maps.corrections_of(study),
        )
        return Job("Making the pace maps", compute, apply)

    def interpolation_for(self, study: Study, settings: PacingSettings) -> InterpolationSettings:
        """What suits sparse sites and the method, except where the user has chosen otherwise."""
        current = study.settings(InterpolationSettings).as_dict()
        automatic = study.value(keys.SUITED_INTERPOLATION) or InterpolationSettings().as_dict()
        chosen = {name: value for name, value in current.items() if value != automatic.get(name)}
        return replace(_suited_interpolation(settings), **chosen)

    def read_vt(self, study: Study, path: Path, options: ReadOptions | None = None) -> Job[Study]:
        """Read an ECG file, which the next `analyse` takes as the VT."""

        def apply(vt: Recording) -> Study:
            chosen_vt.choose(study, vt, "an ECG file")
            return study

        return Job("Reading the VT", partial(read_recording, Path(path), options or ReadOptions()), apply)

    def vt_of_point(self, study: Study, point_id: str) -> Recording:
        """The ECG of a point of any study, to give to `analyse`."""
        return point_recording(study.points(), study.signals(), point_id)

    def vt_of_template(self, study: Study, name: str) -> Recording:
        """A template that came with the export, to give to `analyse`."""
        templates = study.templates()
        for known in sorted(templates, key=lambda known: known != name):
            if known.casefold() == name.casefold():
                return templates[known]
        remedy = "Give an ECG file with {setting}."
        if templates:
            remedy = f"Choose from: {', '.join(map(repr, templates))}."
        raise InputError(f"The export has no template named {name!r}.", remedy=remedy, setting=controls.VT)

    def add_vt(self, study: Study, vt: Recording) -> None:
        """Match a further VT, after an `analyse` with the first. It gets its own map and candidates."""
        if maps.stored_maps(_analysed(study)).template is None:
            raise InputError(
                "The maps have no first VT.", None, "Analyse them with {setting} first.", controls.VT
            )
        VtTemplate.of(vt, study.settings(PaceMapSettings).qrs_window_ms)  # Refuses before anything changes.
        chosen_vt.add_further(study, vt)
        self._update(study)

    def remove_further_vts(self, study: Study) -> None:
        withdraw(
            study, [match_quantity(2 + n).name for n in range(len(study.value(keys.FURTHER_VT_TIMES_MS)))]
        )
        chosen_vt.remove_further(study)
        self._update(_analysed(study))

    def candidates(self, study: Study) -> list[Candidate]:
        """The core, and each VT's entrance and its exit or else isthmus; none that is withheld."""
        return [c for c in candidates_of(_analysed(study)) if c.sites]

    def predicted_exits(self, study: Study) -> list[Candidate]:
        """Where to pace next for each VT, with the radius of its region."""
        return [c for c in candidates_of(_analysed(study)) if not c.sites]

    def compare(self, study: Study, annotations: Annotations) -> Agreement:
        """Compare the automatic results, without corrections, with annotations by point id."""
        sites = maps.stored_maps(_analysed(study)).sites
        analyses = {name: sites.site(n) for n, name in enumerate(study.points().ids)}
        found = compare(analyses, annotations)
        tables = {"by_annotator": between_annotators(analyses, annotations)}
        tables["map_against_map"] = between_maps(analyses, annotations, point_interpolator(study))
        agreement.store_agreement(study, found, tables=tables)
        return found

    def show_side_by_side(
        self, study: Study, names: Sequence[str] | None = None, *, role: str = MAP
    ) -> list[vtkMRMLViewNode]:
        """Fill the three views of the three-map layout: by default voltage, gradient and sQRS."""
        return side_by_side.show(_analysed(study), names, role)

    def show_single(self, study: Study) -> None:
        side_by_side.hide(study)

    # Review

    def listing(self, study: Study) -> Columns:
        """`index`, `id`, `confidence`, `accepted`, `sqrs_ms`, `manual`, `reason`; least confident first."""
        if cause := _analysed(study).withheld(keys.PACE):
            raise InputError(cause)
        # A review starts here, so do now what its first correction would have to wait for.
        point_interpolator(study)
        if study.find(CT) is not None:
            ct_carrier(study)
        return report.review_listing(study)

    def site(self, study: Study, index: int) -> SiteReview:
        if not 0 <= index < len(_analysed(study).points()):
            raise InputError(f"There is no site at index {index}.")
        return report.site_review(study, index)

    def chart(self, study: Study, index: int) -> vtkMRMLPlotChartNode:
        """The site's 12 leads with spikes, onsets and the chosen beat, for a plot view."""
        self.site(study, index)  # Refuses an unknown site.
        return write_traces(study, review_traces(study, index))

    def accept(self, study: Study, index: int) -> None:
        """Confirm the chosen beat and its onset, or take the likeliest one at a rejected site."""
        shown = self.site(study, index).beats
        beats = shown if shown.chosen >= 0 else maps.stored_maps(study).sites.site(index)
        self._correct(study, index, review.accepting(beats))

    def reject(self, study: Study, index: int) -> None:
        self._correct(study, index, Correction())

    def choose_beat(self, study: Study, index: int, beat: int) -> None:
        """`beat` counts from 0 among the beats that `site` gives."""
        self._correct(study, index, review.choosing(self.site(study, index).beats, beat))

    def choose_next_beat(self, study: Study, index: int) -> None:
        """The next beat that follows a stimulus; after the last comes the first."""
        beats = self.site(study, index).beats
        if not (choosable := review.choosable_beats(beats)):
            raise InputError("No whole beat follows a stimulus at this site.")
        self.choose_beat(study, index, next((n for n in choosable if n > beats.chosen), choosable[0]))

    def move_onset(self, study: Study, index: int, onset_ms: float) -> None:
        """`onset_ms` counts from the site's first sample."""
        self._correct(study, index, review.moving_onset(self.site(study, index).beats, onset_ms))

    def move_bounds(self, study: Study, index: int, onset_ms: float, offset_ms: float) -> None:
        """Both ends of the chosen QRS complex, from the site's first sample."""
        self._correct(study, index, review.moving_bounds(self.site(study, index).beats, onset_ms, offset_ms))

    def restore(self, study: Study, index: int) -> None:
        """Go back to the automatic result."""
        self._correct(study, index, None)

    def _correct(self, study: Study, index: int, correction: Correction | None) -> None:
        self.site(study, index)  # Refuses an unknown site before anything changes.
        point = study.points().ids[index]
        times_ms = correction and [float(ms) if np.isfinite(ms) else None for ms in astuple(correction)]
        Document(study).apply(study, {"beats_ms": {point: times_ms}, "excluded": {point: None}})

    def _update(self, study: Study) -> None:
        outcome.update(study)
        refresh(study, keys.PACE)


def _suited_interpolation(settings: PacingSettings) -> InterpolationSettings:
    style = "nearest" if settings.method == "paper" else "smooth"
    return InterpolationSettings(fill_mm=_FILL_MM, interpolation=style)


def _analysed(study: Study) -> Study:
    if not maps.is_analysed(study):
        raise InputError(f"{study.name!r} has no pace maps.", remedy="Analyse it first.")
    return study


ANALYSIS = replace(
    outcome.ANALYSIS, move_bounds=lambda study, *moved: PaceLogic(study.scene).move_bounds(study, *moved)
)
