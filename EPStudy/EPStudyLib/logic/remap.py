"""Comparing two catheter maps of one chamber. The result is kept in the first, and follows both."""

import uuid
import zlib
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.comparison import changes
from EPStudyLib.geometry.comparison.changes import CHANGES, COMMON, LATE_ABOLISHED, NEW_SCAR, ChangeSettings
from EPStudyLib.geometry.registration import FusionSettings, Registration, register
from EPStudyLib.jobs import Job, no_work
from EPStudyLib.logic.hearts import is_same_heart
from EPStudyLib.logic.mapping import add_maps
from EPStudyLib.logic.refresh import refresh
from EPStudyLib.logic.study import StudyLogic
from EPStudyLib.logic.voltage import judged_maps, voltage_cutoffs_mv
from EPStudyLib.notices import Notice, Notices, Severity, doubt, fault, note
from EPStudyLib.records import Floats, Surface
from EPStudyLib.records.findings import CUTOFFS, ON_CT, Findings
from EPStudyLib.scene.display.appearance import redraw
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.schema import Key
from EPStudyLib.scene.study import MAP, Study

NAME = "remap"
QUANTITIES = (NEW_SCAR, LATE_ABOLISHED, *CHANGES.values(), COMMON)

_TOKEN = Key[str]("remap.token", "")
"""By which a second map is found again. Names can change, and so can node ids on import."""
_OTHER = Key[str]("remap.other", "")
_FIT = Key[tuple[Floats, Notices] | None]("remap.fit", None)
"""From the second map's coordinates to the first's, if the shells had to be fitted to each other."""
_LEAST_COMMON_CM2 = 1.0
_MOST_HEALED_CM2 = 1.0
_MOST_BEND_MM = 7.0  # Up to this, it may only be mending a poor rigid fit.
_MOST_MISFIT_MM = 0.65  # What smooth bends leave across the wall betrays a larger, unseen error along it.
_MOST_MOVED_CM2 = 2.0  # Healed in one place, and new in another.


def compare(first: Study, second: Study, settings: ChangeSettings | None = None) -> Job[Study]:
    """`first` is the earlier map. Shells that neither an export nor a CT relates are fitted to each other."""
    chosen = settings or first.settings(ChangeSettings)
    if reason := why_not(first, second):
        raise InputError(reason, None, "Choose two maps of one chamber, or set {setting}.", controls.CHAMBER)
    if first.scene is not second.scene:
        remedy = "Read the second export into the first's patient with `add`."
        raise InputError("The maps are in different scenes, so edits could not be followed.", remedy=remedy)

    def apply(fit: Registration | None) -> Study:
        second.set_value(_TOKEN, second.value(_TOKEN) or uuid.uuid4().hex)
        first.set_value(_OTHER, second.value(_TOKEN))
        first.set_value(_FIT, (fit.matrix, tuple(map(_of_the_shells, fit.warnings))) if fit else None)
        first.set_settings(chosen)
        first.set_findings(NAME, Findings())
        refresh(first)
        if shown := [own.name for own in (*CHANGES.values(), COMMON) if own.name in first.map_names()]:
            StudyLogic(first.scene).show(first, shown[0], polar=False)
        return first

    if chosen.same_frame or first.export == second.export or _share_a_ct(first, second):
        return Job("Comparing the maps", no_work, apply)
    fit = partial(
        register, second.surface(), first.surface(), replace(first.settings(FusionSettings), warp=False)
    )
    return Job("Comparing the maps", fit, apply)


def why_not(first: Study, second: Study) -> str:
    if first == second or first.find(MAP) is None or second.find(MAP) is None:
        return "A comparison needs two catheter maps."
    one, other = first.chamber_choice(), second.chamber_choice()
    if one.chamber != other.chamber:
        return f"The chamber of {first.name!r} is: {one.title}. That of {second.name!r} is: {other.title}."
    return ""


def second_of(first: Study) -> Study | None:
    """The same patient's comes first, should a scene have been imported twice."""
    token, studies = first.value(_OTHER), (*first.of_same_patient(), *Study.all_in(first.scene))
    return next((own for own in studies if token and own.value(_TOKEN) == token and own.find(MAP)), None)


def revision(first: Study) -> list[Any]:
    """Of all that the comparison reads in either map."""
    if (second := second_of(first)) is None:
        return ["gone"]
    found: list[Any] = [second.name]
    for study in (first, second):
        maps = b"".join(np.nan_to_num(own, nan=-1e9).tobytes() for own in _comparable(study).arrays.values())
        notices = [
            [own.code, own.accepted] for own in study.notices(*study.stored_findings().keys() - {NAME})
        ]
        found += [zlib.crc32(maps), study.chamber_choice().chamber, str(voltage_cutoffs_mv(study)), notices]
        found += [(study.placement().mark.round(3) + 0.0).tolist()]
    return [*found, sorted(own.code for own in first.notices(NAME) if own.accepted and own.can_be_overruled)]


def update(first: Study) -> None:
    second, settings, names = second_of(first), first.settings(ChangeSettings), [q.name for q in QUANTITIES]
    notices = _obstacles(first, second)
    found = Findings(
        dict.fromkeys(("common_cm2", "new_scar_cm2")), settings.as_dict(), notices, (), tuple(names)
    )
    first.remove_maps(names)
    first.set_findings(NAME, found)
    if second is not None and not first.withheld(NAME):
        before, (after, alignment) = _comparable(first), _brought_over(first, second)
        scar_mv = voltage_cutoffs_mv(first)[0], voltage_cutoffs_mv(second)[0]
        result = changes.changes_between(before, after, scar_mv, settings)
        summary = result.summary | alignment | {"compared_with": second.name}
        notices += (*_left_out(first, second, result), *_judged(summary, _is_in_one_frame(first, second)))
        notices += (*_unlike_shells(alignment), *_unlike_cutoffs(scar_mv, result))
        first.set_findings(NAME, replace(found, summary=summary, warnings=notices))
        first.describe(*QUANTITIES)
        add_maps(first, result.maps)
    redraw(first)


def _comparable(study: Study) -> Surface:
    return changes.with_scar(study.surface(), judged_maps(study), voltage_cutoffs_mv(study)[0])


def _share_a_ct(first: Study, second: Study) -> bool:
    one, other = (own.anatomy() if own.find(schema.FUSION) else None for own in (first, second))
    return one is not None and other is not None and is_same_heart(one, other)


def _is_in_one_frame(first: Study, second: Study) -> bool:
    return first.export == second.export or first.settings(ChangeSettings).same_frame


def _brought_over(first: Study, second: Study) -> tuple[Surface, dict[str, Any]]:
    """The second map in the first's coordinates, and how it got there."""
    surface = _comparable(second)
    if _is_in_one_frame(first, second):
        how = "The maps share one frame, so neither was moved."
        return surface, {"map_alignment": how, "bend_mm": 0.0, "misfit_mm": None}
    if fit := first.value(_FIT):
        surface, way = surface.transformed(fit[0]), "The two shells were fitted to each other"
    else:
        placed = second.placement().placed(surface)
        surface = replace(placed, vertices_mm=first.placement().to_map(placed.vertices_mm))
        way = "Both maps were fused with one CT"
    surface, bend_mm, misfit_mm = changes.laid_over(_comparable(first), surface)
    how = f"{way}, and the second was bent onto the first by a median of {bend_mm:.1f} mm."
    return surface, {"map_alignment": how, "bend_mm": bend_mm, "misfit_mm": misfit_mm}


def _withheld(code: str, cause: str, remedy: str) -> Notice:
    return fault(code, f"{cause} So the comparison of the two maps is withheld. {remedy}", withholds=[NAME])


def _of_the_shells(notice: Notice) -> Notice:
    """The fit's own words speak of a CT."""
    text = "The two shells do not settle how one lies on the other. Fuse both with a CT, or set {setting}."
    control = ChangeSettings.control("same_frame")
    if notice.is_fault:
        return fault("remap_unsettled", text, control, withholds=[NAME], can_be_overruled=True)
    return doubt("remap_fit", f"The second map's fit to the first is in doubt ({notice.code}). Check it.")


def _obstacles(first: Study, second: Study | None) -> Notices:
    if second is None:
        return (_withheld("remap_gone", "The second map is no longer in the scene.", "Load it and compare."),)
    if reason := why_not(first, second):
        return (_withheld("remap_chambers", reason, "Set their chambers."),)
    fit = first.value(_FIT)
    is_by_ct = not (fit or _is_in_one_frame(first, second))
    if is_by_ct and not _share_a_ct(first, second):
        return (_withheld("remap_outdated", "The maps no longer share a CT.", "Compare them again."),)
    for study in (first, second):
        cause = study.withheld(ON_CT)
        if cause and (is_by_ct or cause.code == "map_moved_apart"):
            return (_withheld("remap_on_fault", f"{study.name!r} has the fault {cause.code}.", "Mend that."),)
    sources = ("export", "fusion") if is_by_ct else ("export",)
    doubts = (own for own in second.notices(*sources) if own.severity is Severity.DOUBT and not own.accepted)
    codes = ", ".join(sorted({own.code for own in doubts}))
    carried = (
        [doubt("remap_doubts", f"The second map, {second.name!r}, has doubts: {codes}.")] if codes else []
    )
    return (*(fit[1] if fit else ()), *carried)


def _left_out(first: Study, second: Study, result: changes.Changes) -> list[Notice]:
    """Why a change is not given, if one of the maps has its quantity."""
    notices = []
    made_from = CHANGES | {changes.LATE: LATE_ABOLISHED, CUTOFFS: NEW_SCAR}
    for name, made in made_from.items():
        if cause := first.withheld(name) or second.withheld(name):
            text = f"{made.label} is withheld, since one of the two maps has the fault {cause.code}."
            notices.append(fault("remap_part_on_fault", text, withholds=[made.name]))
        elif made.name not in result.maps and name in (*first.map_names(), *second.map_names()):
            notices.append(
                note("remap_one_sided", f"{made.label} is not given: only one map has {name} there.")
            )
    return notices


def _judged(summary: dict[str, Any], is_in_one_frame: bool) -> list[Notice]:
    if summary["common_cm2"] < _LEAST_COMMON_CM2:
        cause = "No part of the wall has a voltage or a time in both maps."
        return [_withheld("remap_disjoint", cause, "Check their frames and their chambers.")]
    healed_cm2 = summary.get("healed_scar_cm2", 0)
    if (moved_cm2 := min(healed_cm2, summary["new_scar_cm2"] or 0)) > _MOST_MOVED_CM2:
        text = (
            f"{moved_cm2:.0f} cm² of scar seems to have moved, so the maps are out of line or of two "
            f"rhythms. The {'new scar' if is_in_one_frame else 'comparison'} is withheld. Check their fit."
        )
        withheld = [NEW_SCAR.name, "new_scar_cm2"] if is_in_one_frame else [NAME]
        return [fault("scar_moved", text, withholds=withheld, can_be_overruled=True)]
    if healed_cm2 > _MOST_HEALED_CM2:
        text = (
            f"{healed_cm2:.1f} cm² of the first map's scar is plainly gone in the second. "
            "Scar does not heal, so as much of the new scar may be false. Check the order of the maps, "
            "their rhythms and their alignment."
        )
        return [doubt("scar_healed", text)]
    return []


def _unlike_shells(alignment: dict[str, Any]) -> list[Notice]:
    bend_mm, misfit_mm = alignment["bend_mm"], alignment["misfit_mm"] or 0
    if bend_mm <= _MOST_BEND_MM and misfit_mm <= _MOST_MISFIT_MM:
        return []
    text = (
        f"The two shells are too unlike to be matched place by place: a bend of {bend_mm:.1f} mm left them "
        f"{misfit_mm:.2f} mm apart. Old scar could pass for new, so the comparison is withheld. "
        "Measure each map by itself."
    )
    return [fault("shells_differ", text, withholds=[NAME], can_be_overruled=True)]


def _unlike_cutoffs(scar_mv: tuple[float, float], result: changes.Changes) -> list[Notice]:
    if NEW_SCAR.name not in result.maps or scar_mv[0] == scar_mv[1]:
        return []
    text = (
        f"Scar is under {scar_mv[0]:g} mV in the first map and under {scar_mv[1]:g} mV in the second, so its "
        "change is withheld. Give both one cut-off, unless two mapping systems need their own."
    )
    withheld = [NEW_SCAR.name, *(name for name in result.summary if "scar" in name)]
    return [fault("remap_cutoffs", text, withholds=withheld, can_be_overruled=True)]
