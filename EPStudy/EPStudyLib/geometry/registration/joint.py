"""One rigid fusion for all the maps of a study, each against the surface of its own chamber."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.registration import quality
from EPStudyLib.geometry.registration.fitting import centring, has_mesh, landmark_pairs, measured
from EPStudyLib.geometry.registration.matching import (
    CLEAR_COST,
    Agreement,
    Candidate,
    agree,
    match_alone,
    nearest_target,
)
from EPStudyLib.geometry.registration.mirroring import is_mirrored
from EPStudyLib.geometry.registration.pose_search import Patches
from EPStudyLib.geometry.registration.results import FusedMap, FusionSettings, Registration
from EPStudyLib.geometry.registration.rigid import LandmarkPairs, PatientFrame, rotation_deg
from EPStudyLib.geometry.registration.targets import Target, targets_of
from EPStudyLib.notices import Notice, Notices, Severity, doubt, fault, note
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import ChamberChoice, Floats, Surface
from EPStudyLib.records.chamber import CHAMBER_TITLES, UNKNOWN_CHAMBER
from EPStudyLib.records.findings import ON_CT

_COST_PER_LOG_ODDS = 5.0  # The error model is only roughly true, so its odds are far too sharp.
_SURE = 0.9  # Below this confidence the fit does not settle the chamber.
_MOST_CONFIDENCE = 0.99  # The map may be of something that the heart has no surface for.
_FAR_WORSE = 1.5  # In distance. A small patch fits some other chamber a little better by chance.
_TURNED_FACTOR = 0.75  # Of the limits of a poor fit. Turned far enough, an atrium nearly fits an LV.
_POOR_CONFIDENCE = 0.5  # The best of the surfaces may be none of them when even it fits poorly.
_ONLY_ROOT = quality.refusal(
    "fusion_unsettled", "A root alone can slide and turn in the aorta. Fuse it with a map of a ventricle."
)
_NOTHING_HOLDS = quality.refusal(
    "fusion_unsettled",
    "Nothing settles the map's place: it had to be turned out of the patient's frame, and even so its fit is "
    "poor and ambiguous. Add paired landmarks, or map more of the chamber.",
)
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
    fusions = [
        _Fusion.of(
            maps,
            surfaces,
            frame,
            settings,
            paired_mm,
            portion(progress, *0.9 * np.r_[at, at + 1] / len(frames)),
        )
        for at, frame in enumerate(frames)
    ]
    best = min(fusions, key=lambda fusion: fusion.rank)
    progress(0.9, "Measuring the fit")
    fused = best.results(maps, () if best is fusions[0] else (_AS_STORED,))
    progress(1.0, "Registered")
    return [fused[list(distinct).index(key)] for key in keys]


@dataclass(frozen=True, eq=False)
class _Fusion:
    """Poses run from the centred maps to the centred heart. Maps are keyed by their place in the list."""

    settings: FusionSettings
    map_centring: Floats
    ct_centring: Floats
    landmarks: LandmarkPairs | None
    targets: list[Target]
    candidates: dict[int, Candidate]
    faults: dict[int, Notice]
    members: dict[int, Target]
    agreement: Agreement | None

    @classmethod
    def of(
        cls,
        maps: Sequence[tuple[Surface, ChamberChoice]],
        surfaces: Mapping[str, Surface],
        to_patient: Floats,
        settings: FusionSettings,
        paired_mm: tuple[Floats, Floats] | None,
        progress: Progress,
    ) -> "_Fusion":
        progress(0.0, "Preparing the surfaces")
        meshed = {at: entry for at, entry in enumerate(maps) if has_mesh(entry[0])}
        map_centring = centring(next(iter(meshed.values()))[0], "map")
        middle = surfaces.get("lv") or next(iter(surfaces.values()))
        shift = centring(middle.transformed(to_patient), "heart")
        ct_centring = shift @ to_patient
        landmarks = (
            None if paired_mm is None else landmark_pairs(paired_mm, map_centring, ct_centring, settings)
        )
        prior = landmarks or PatientFrame(settings.frame_tolerance_deg)
        targets = targets_of({name: surface.transformed(ct_centring) for name, surface in surfaces.items()})
        candidates = {}
        for at, (surface, choice) in meshed.items():
            progress(0.1 + 0.7 * at / len(maps), "Searching for the pose")
            candidates[at] = match_alone(
                Patches.of(surface.transformed(map_centring)), choice, targets, prior
            )
        progress(0.8, "Refining the fit")
        faults = {
            at: cause
            for at, one in candidates.items()
            if (cause := _fault_alone(one, settings, bool(landmarks)))
        }
        # If every map is at fault, the user still needs to see one where it fits least badly.
        sound = [at for at in candidates if at not in faults] or [
            at for at in candidates if candidates[at].allowed
        ][:1]
        agreement = agree([candidates[at] for at in sound], prior) if sound else None
        taken = zip(sound, agreement.targets if agreement else [], strict=True)
        members = {at: target for at, target in taken if target}
        return cls(
            settings, map_centring, ct_centring, landmarks, targets, candidates, faults, members, agreement
        )

    @property
    def rank(self) -> tuple[int, float]:
        return len(self.faults), self.agreement.cost if self.agreement else np.inf

    @property
    def pose(self) -> Floats:
        if self.agreement:
            return self.agreement.fits[0].pose
        return self.landmarks.best_pose() if self.landmarks else np.eye(4)

    def results(self, maps: Sequence[tuple[Surface, ChamberChoice]], notes: Notices) -> list[FusedMap]:
        mirrored = is_mirrored(self.candidates.values(), self.settings, self.landmarks)
        fused = [self._measured(at, *entry, mirrored=mirrored) for at, entry in enumerate(maps)]
        shared: dict[str, Any] = {"matrix": np.linalg.inv(self.ct_centring) @ self.pose @ self.map_centring}
        if self.agreement:
            best = self.agreement.fits[0]
            shared |= {"uncertainty_mm": best.uncertainty_mm, "cost": best.cost}
            notes = (*self._of_pose(self.agreement, fused), *notes)
        return [_completed(one, shared, notes) for one in fused]

    def _of_pose(self, agreement: Agreement, fused: list[FusedMap]) -> Notices:
        """The notices that all maps share."""
        points_mm = np.vstack([self.candidates[at].patches.centres_mm for at in self.members])
        title = next(iter(self.members.values())).title
        if self.landmarks:
            of_pairs = quality.landmark_notices(agreement.fits[0], self.landmarks)
            return of_pairs + quality.ambiguity_notices(agreement.fits, points_mm, None, title, turned=False)
        of_frame = quality.frame_notices(rotation_deg(self.pose), self.settings)
        if all(target.chamber == "aorta" for target in self.members.values()):
            return (_ONLY_ROOT, *of_frame)
        coverage = sum(fused[at].registration.coverage for at in self.members)
        turned = bool(of_frame)
        return of_frame + quality.ambiguity_notices(agreement.fits, points_mm, coverage, title, turned=turned)

    def _measured(self, at: int, surface: Surface, choice: ChamberChoice, *, mirrored: bool) -> FusedMap:
        """Every distance is to the chamber that the result names."""
        candidate, cause = self.candidates.get(at), self.faults.get(at)
        if candidate is None or not candidate.allowed:
            no_mesh = fault("fusion_no_surface", "The map has no surface to fit.", withholds=[ON_CT])
            return self._unmeasured(surface, choice, cause or no_mesh)
        cause = _MIRRORED if mirrored else cause
        target = self.members.get(at) or candidate.best.target
        if not choice.is_stated:
            together = at in self.members and len(self.members) > 1
            confidence = _MOST_CONFIDENCE if together else _confidence(candidate, target)
            if not cause and confidence >= _SURE:
                choice = ChamberChoice(target.chamber, "fit", confidence)
            elif choice.chamber != target.chamber:
                return self._unmeasured(surface, UNKNOWN_CHAMBER, _without_chamber(candidate, cause))
        if at not in self.members:
            own = [one for one in candidate.allowed if one.chamber == target.chamber]
            target = nearest_target(self.pose, candidate.patches, own)
            cause = cause or quality.refusal(
                "fusion_map_shift",
                f"The map fits the {target.title}, but not where the other maps put it. The patient or the "
                "reference may have moved between them; fuse this map on its own.",
            )
        pair = candidate.patches, target.wall
        centred = surface.transformed(self.map_centring)
        fit = measured(centred, target.surface, pair, self.pose, self.settings)
        cause = cause or quality.Gap.of(self.pose, pair).fault(self.settings, target.title)
        if choice.basis == "fit" and (cause or fit.warnings):
            choice = replace(choice, confidence=_POOR_CONFIDENCE)
        if not cause and (elsewhere := _better_elsewhere(candidate, self.settings)):
            text = f"{elsewhere} If that is its chamber, say so with {{setting}}."
            fit = replace(fit, warnings=(*fit.warnings, doubt("chamber_disputed", text, controls.CHAMBER)))
        return FusedMap(choice, fit, cause)

    def _unmeasured(self, surface: Surface, choice: ChamberChoice, cause: Notice) -> FusedMap:
        nowhere = np.full(len(surface.vertices_mm), np.nan)
        fit = Registration(self.pose, nowhere, np.nan, rotation_deg(self.pose), 0.0, np.nan, ())
        return FusedMap(choice, fit, cause)


def _completed(fused: FusedMap, shared: dict[str, Any], of_pose: Notices) -> FusedMap:
    """With what all maps share. Doubts about a fit that is refused would only hide the reason."""
    notices = fused.registration.warnings + of_pose
    cause = fused.fault or next((own for own in of_pose if own.is_fault), None)
    if not cause and {"fusion_turned", "fusion_poor_fit", "fusion_ambiguous"} <= {
        own.code for own in notices
    }:
        cause = _NOTHING_HOLDS
    if cause:
        notices = tuple(own for own in notices if own.severity is not Severity.DOUBT and own is not cause)
    return FusedMap(fused.choice, replace(fused.registration, warnings=notices, **shared), cause)


def _confidence(candidate: Candidate, target: Target) -> float:
    """That a map is of this target's chamber, rather than of another that the heart has."""
    costs = {match.target.chamber: match.cost for match in reversed(candidate.matches)}
    own = costs.pop(target.chamber, np.inf)
    odds = np.exp(np.minimum([(own - cost) / _COST_PER_LOG_ODDS for cost in costs.values()], 50)).sum()
    return float(min(1 / (1 + odds), _MOST_CONFIDENCE))


def _without_chamber(candidate: Candidate, cause: Notice | None) -> Notice:
    """The fault of a map whose chamber stays unknown. Accepting it would leave no surface to lie on."""
    if cause is _MIRRORED:
        return cause.changed(can_be_overruled=False)
    if cause:
        return quality.unchecked("The map fits no surface closely enough to tell its chamber.")
    rivals = dict.fromkeys(CHAMBER_TITLES[match.target.chamber] for match in candidate.matches)
    return quality.unchecked(f"The map fits the {' and the '.join(list(rivals)[:2])} about equally well.")


def _better_elsewhere(candidate: Candidate, settings: FusionSettings) -> str:
    """That a map fits a chamber other than its stated one well, and clearly better; or ""."""
    own, best = candidate.best, candidate.matches[0]
    if best.cost > own.cost - CLEAR_COST or best.least_gap.is_poor(settings):
        return ""
    return f"The map is said to be of the {own.target.title}, but it fits the {best.target.title} better."


def _fault_alone(candidate: Candidate, settings: FusionSettings, has_landmarks: bool) -> Notice | None:
    """Why a map cannot be right in any pose, if it cannot."""
    if not candidate.allowed:
        return quality.unchecked(f"The map is of the {candidate.choice.title}, which the segmentation lacks.")
    own, best = candidate.best, candidate.matches[0]
    misfit = own.gap.fault(settings, own.target.title)
    if not candidate.choice.is_stated:
        # With no word on the chamber, a shape that fits poorly at any size is likely another chamber's.
        misfit = misfit or own.least_gap.fault(settings, own.target.title, factor=1.0)
        if not has_landmarks and quality.is_turned(rotation_deg(own.fits[0].pose), settings):
            misfit = misfit or own.gap.fault(settings, own.target.title, factor=_TURNED_FACTOR)
        return misfit
    is_far_worse = own.gap.quartile_mm > _FAR_WORSE * best.gap.quartile_mm
    if (misfit or is_far_worse) and (elsewhere := _better_elsewhere(candidate, settings)):
        return quality.refusal("fusion_other_chamber", f"{elsewhere} Check which chamber it is of.")
    return misfit
