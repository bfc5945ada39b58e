"""One rigid fusion for all the maps of a study, each against the surface of its own chamber."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.registration import quality
from EPStudyLib.geometry.registration.fitting import centring, has_mesh, measured, prior_of
from EPStudyLib.geometry.registration.matching import (
    CLEAR_COST,
    Candidate,
    agree,
    is_foreign,
    is_mirrored,
    match_alone,
)
from EPStudyLib.geometry.registration.pose_search import Patches
from EPStudyLib.geometry.registration.results import FusedMap, FusionSettings, Registration
from EPStudyLib.geometry.registration.rigid import LandmarkPairs, Prior, rotation_deg
from EPStudyLib.geometry.registration.targets import targets_of
from EPStudyLib.geometry.registration.uncertainty import chances, error_bound_mm
from EPStudyLib.geometry.registration.warp import warp_of
from EPStudyLib.notices import Notice, Notices, doubt, fault, note
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import ChamberChoice, Floats, Placement, Surface
from EPStudyLib.records.chamber import CHAMBER_TITLES, UNKNOWN_CHAMBER
from EPStudyLib.records.findings import ON_CT

_SURE = 0.9  # Below this confidence the fit does not settle the chamber.
_MOST_CONFIDENCE = 0.99  # The map may be of something that the heart has no surface for.
_POOR_CONFIDENCE = 0.5  # The best of the surfaces may be none of them when even it fits poorly.
_ONLY_ROOT = quality.refusal(
    "fusion_unsettled", "A root alone can slide and turn in the aorta. Fuse it with a map of a ventricle."
)
_NO_RIVAL = quality.unchecked(
    "The map fits only if it is turned far, and the segmentation has no left ventricle to compare that with."
)
_NO_MESH = fault("fusion_no_surface", "The map has no surface to fit.", withholds=[ON_CT])
_AS_STORED = note(
    "fusion_as_stored", "The map fits the image as it is stored, so both lie in the same unusual way."
)
_MIRRORED = fault(
    "fusion_mirrored",
    "The map's mirror image fits the heart better than the map does, so one of the two is mirrored. If it is "
    "the map, export it again with no axis reversed. If it is the image, correct {setting}.",
    controls.MIRRORED,
    withholds=[ON_CT],
    can_be_overruled=True,
)


def fuse_maps(
    maps: Sequence[tuple[Surface, ChamberChoice]],
    surfaces: Mapping[str, Surface],
    to_patient: Floats,
    settings: FusionSettings,
    *,
    may_be_as_stored: bool = True,
    paired_mm: tuple[Floats, Floats] | None = None,
    progress: Progress = silent,
) -> list[FusedMap]:
    """Fit maps that share a frame to the `heart_surfaces`. The results are in their order, with one matrix.

    A chamber that nobody has stated is decided by the fit, or else is unknown. A map that cannot be fitted,
    or that contradicts the others, is left out of the fit; it gets their matrix and a fault.

    `to_patient` (4, 4) turns or reflects the image into the patient's frame. A map may lie as oddly as its
    image, as in dextrocardia, so if `may_be_as_stored` the image is also tried as it is. `paired_mm` holds
    landmarks (L, 3) on the maps and the same on the CT; they take the place of the patient's frame.
    """
    if not any(has_mesh(surface) for surface, _ in maps):
        raise InputError("The map has no surface to register.", remedy="Choose one that has a mesh.")
    # Remaps often share one shell, which is no more evidence for being there twice.
    keys = [(surface.vertices_mm.tobytes(), surface.triangles.tobytes(), choice) for surface, choice in maps]
    distinct = dict(zip(keys, maps, strict=True))
    maps = list(distinct.values())
    both = may_be_as_stored and paired_mm is None and not np.allclose(to_patient, np.eye(4))
    frames = [to_patient, np.eye(4)] if both else [to_patient]
    steps = [portion(progress, *0.9 * np.r_[at, at + 1] / len(frames)) for at in range(len(frames))]
    fusions = [
        _Fusion(maps, surfaces, frame, settings, paired_mm, step)
        for frame, step in zip(frames, steps, strict=True)
    ]
    best = min(fusions, key=lambda fusion: fusion.rank)
    progress(0.9, "Measuring the fit")
    notes = () if best is fusions[0] else (_AS_STORED,)
    fused = [best.result(at, *entry, notes) for at, entry in enumerate(maps)]
    progress(1.0, "Registered")
    return [fused[list(distinct).index(key)] for key in keys]


class _Fusion:
    """Poses run from the centred maps to the centred heart. Maps are keyed by their place in the list."""

    def __init__(
        self,
        maps: Sequence[tuple[Surface, ChamberChoice]],
        surfaces: Mapping[str, Surface],
        to_patient: Floats,
        settings: FusionSettings,
        paired_mm: tuple[Floats, Floats] | None,
        progress: Progress,
    ) -> None:
        progress(0.0, "Preparing the surfaces")
        meshed = {at: entry for at, entry in enumerate(maps) if has_mesh(entry[0])}
        self.settings, self.map_centring = settings, centring(next(iter(meshed.values()))[0], "map")
        middle = next(iter(surfaces.values()))
        self.ct_centring = centring(middle.transformed(to_patient), "heart") @ to_patient
        self.prior = prior_of(paired_mm, self.map_centring, self.ct_centring, settings)
        targets = targets_of({name: own.transformed(self.ct_centring) for name, own in surfaces.items()})
        self.candidates: dict[int, Candidate] = {}
        for at, (surface, choice) in meshed.items():
            progress(0.1 + 0.7 * at / len(maps), "Searching for the pose")
            patches = Patches.of(surface.transformed(self.map_centring))
            self.candidates[at] = match_alone(patches, choice, targets, self.prior)
        progress(0.8, "Refining the fit")
        self.faults = {
            one: own for one in self.candidates.values() if (own := _fault_alone(one, settings, self.prior))
        }
        fitted = [one for one in self.candidates.values() if one.allowed]
        # If every map is at fault, the user still needs to see one where it fits least badly.
        sound = [one for one in fitted if one not in self.faults] or fitted[:1]
        self.members, self.matches = agree(sound, self.prior) if sound else ([], [])
        unfitted = self.prior.best_pose() if isinstance(self.prior, LandmarkPairs) else np.eye(4)
        self.pose = self.matches[0].fit.pose if self.matches else unfitted
        self.warp = (
            warp_of(self.matches[0].fit, self.map_centring) if settings.warp and self.matches else None
        )

    @property
    def rank(self) -> tuple[int, int, float]:
        return len(self.faults), -len(self.members), self.matches[0].fit.cost if self.matches else np.inf

    @cached_property
    def is_mirrored(self) -> bool:
        return is_mirrored(list(self.candidates.values()), self.prior)

    def result(self, at: int, surface: Surface, choice: ChamberChoice, notes: Notices) -> FusedMap:
        """Doubts about a fit that is refused would only hide the reason."""
        choice, fit, notices = self._judged(self.candidates.get(at), surface, choice)
        cause = next((own for own in notices if own.is_fault), None)
        nowhere = np.full(len(surface.vertices_mm), np.nan)
        fit = replace(
            fit or Registration(self.pose, nowhere, np.nan, rotation_deg(self.pose), 0.0, np.nan, ()),
            matrix=np.linalg.inv(self.ct_centring) @ self.pose @ self.map_centring,
            warp=self.warp,
            warnings=notes if cause else (*notices, *notes),
        )
        return FusedMap(choice, fit, cause)

    def _judged(
        self, candidate: Candidate | None, surface: Surface, choice: ChamberChoice
    ) -> tuple[ChamberChoice, Registration | None, Notices]:
        """Every distance is to the chamber that the result names. The first fault is the one to tell."""
        if candidate is None or not candidate.allowed:
            return choice, None, (self.faults[candidate] if candidate else _NO_MESH,)
        cause = _MIRRORED if self.is_mirrored else self.faults.get(candidate)
        is_member = candidate in self.members
        matches, at = (self.matches, self.members.index(candidate)) if is_member else (candidate.own, 0)
        target = matches[0].targets[at]
        alike = np.array([match.targets[at].chamber == target.chamber for match in matches])
        if not choice.is_stated:
            confidence = min(float(chances([match.fit.cost for match in matches]) @ alike), _MOST_CONFIDENCE)
            if not cause and confidence >= _SURE:
                choice = ChamberChoice(target.chamber, "fit", confidence)
            elif choice.chamber != target.chamber:
                return UNKNOWN_CHAMBER, None, (_without_chamber(candidate, cause),)
        pair = candidate.patches, target.wall
        fit = measured(surface.transformed(self.map_centring), target.surface, pair, self.pose, self.settings)
        if not is_member:
            text = (
                f"The map fits the {target.title}, but not where the other maps put it. The patient or the "
                "reference may have moved between them; fuse this map on its own."
            )
            return choice, fit, (cause or quality.refusal("fusion_map_shift", text),)
        gap = quality.Gap.of(self.pose, pair)
        if choice.basis == "fit" and gap.shape_mm > self.settings.poor_fit_mm:
            choice = replace(choice, confidence=_POOR_CONFIDENCE)
        rivals = [match.fit for match in compress(matches, alike)]
        placement = Placement(self.pose @ self.map_centring, self.warp)
        bound_mm = error_bound_mm(
            rivals, at, placement.to_image(pair[0].centres_mm - self.map_centring[:3, 3])
        )
        notices = (
            cause or gap.fault(self.settings, target.title),
            *fit.warnings,
            _disputed(candidate),
            *quality.pose_notices(self.pose, self.prior),
            _ONLY_ROOT if all(own.chamber == "aorta" for own in matches[0].targets) else None,
            *quality.uncertainty_notices(bound_mm, fit.coverage if len(self.members) == 1 else 1, self.prior),
        )
        return choice, replace(fit, uncertainty_mm=bound_mm), tuple(filter(None, notices))


def _without_chamber(candidate: Candidate, cause: Notice | None) -> Notice:
    """The fault of a map whose chamber stays unknown. Accepting it would leave no surface to lie on."""
    if cause is _MIRRORED or cause is _NO_RIVAL:
        return cause.changed(can_be_overruled=False)
    if cause:
        return quality.unchecked("The map fits no surface closely enough to tell its chamber.")
    rivals = dict.fromkeys(CHAMBER_TITLES[match.targets[0].chamber] for match in candidate.matches)
    return quality.unchecked(f"The map fits the {' and the '.join(list(rivals)[:2])} about equally well.")


def _better_elsewhere(candidate: Candidate, by_cost: float) -> str:
    """That a map fits a chamber other than its stated one well, and better by so much; or ""."""
    own, best = candidate.own[0], candidate.matches[0]
    if best.fit.cost > own.fit.cost - by_cost or best.fit.bents[0].too_far():
        return ""
    titles = own.targets[0].title, best.targets[0].title
    return "The map is said to be of the {}, but it fits the {} better.".format(*titles)


def _disputed(candidate: Candidate) -> Notice | None:
    cause = _better_elsewhere(candidate, CLEAR_COST)
    text = f"{cause} If that is its chamber, say so with {{setting}}."
    return doubt("chamber_disputed", text, controls.CHAMBER) if cause else None


def _fault_alone(candidate: Candidate, settings: FusionSettings, prior: Prior) -> Notice | None:
    """Why a map cannot be right in any pose, if it cannot."""
    if not candidate.allowed:
        return quality.unchecked(f"The map is of the {candidate.choice.title}, which the segmentation lacks.")
    if elsewhere := _better_elsewhere(candidate, 3 * CLEAR_COST):
        return quality.refusal("fusion_other_chamber", f"{elsewhere} Check which chamber it is of.")
    own = candidate.own[0]
    is_unvouched = not candidate.choice.is_stated and is_foreign(prior, own.fit.pose)
    title, cause = own.targets[0].title, own.fit.bents[0].too_far(is_unvouched=is_unvouched)
    if misfit := own.gap.fault(settings, title) or (cause and quality.misfit(title, cause)):
        return misfit
    # Turned far enough, a small LV fits an atrium well. Only the LV's own wall would fit it better.
    return _NO_RIVAL if is_unvouched and all(one.chamber != "lv" for one in candidate.allowed) else None
