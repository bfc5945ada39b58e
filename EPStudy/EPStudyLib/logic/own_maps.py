"""Maps whose names we did not choose: the user's, and a declared analysis's. They never displace another."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from EPStudyLib.figures.report import Picture
from EPStudyLib.geometry.wall.measures import WALL_MAPS
from EPStudyLib.logic.mapping import is_on_ct, publish, withdraw
from EPStudyLib.notices import note
from EPStudyLib.records import Columns, Quantity
from EPStudyLib.records.edits import ANNOTATED_BY_HAND, EXCLUDED
from EPStudyLib.records.findings import Findings
from EPStudyLib.records.quantity import AHA_SEGMENT, FUSION_RESIDUAL, PACED, WALL_THICKNESS
from EPStudyLib.scene.analyses import analyses_run_on
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import scalar_names
from EPStudyLib.scene.store.schema import Key
from EPStudyLib.scene.study import CT, MAP, Study

USERS = "own_quantities"
"""The analysis that holds the user's maps. They give way to a declared analysis's too."""

_HELD = Key[dict[str, Quantity]]("{}.held", {})
# What a CT, an edit or the point table can bring at any time, with no analysis to draw it again.
_RESERVED = {
    *(own.name for own in (*WALL_MAPS, *PACED.values(), AHA_SEGMENT, FUSION_RESIDUAL, WALL_THICKNESS)),
    *(
        EXCLUDED,
        ANNOTATED_BY_HAND,
        "valve",
        "left_out",
        "tags",
        "surface_distance_mm",
        "noise_mv",
        "cycle_ms",
    ),
    *("id", "x_mm", "y_mm", "z_mm"),
}


def held(study: Study, analysis: str) -> dict[str, Quantity]:
    """Its maps as they are now called, by the names that they were given."""
    return study.value(_HELD.of(analysis))


def taken_names(study: Study, analysis: str) -> set[str]:
    """Those that it cannot have. One that it holds is lost once another lists, describes or withdraws it."""
    own = {each.name: each for each in held(study, analysis).values()}
    described, drawn = study.value(schema.QUANTITIES), study.value(schema.POINT_MAPS)
    lost = {name for name, each in own.items() if described.get(name) != each or name not in drawn}
    others = [found for name, found in study.findings().items() if name not in (analysis, USERS)]
    present = {name for role in study.layers() for name in scalar_names(study.find(role))}
    present |= {*study.point_values(), *study.all_withheld()}
    present -= {*own, *(each.name for each in held(study, USERS).values())}
    return _RESERVED | lost | present | {name for found in others for name in found.maps}


def publish_own(
    study: Study, analysis: str, findings: Findings, columns: Columns, mapped: Sequence[Quantity]
) -> None:
    """As `publish`, but a map whose name is taken gets another, with a note."""
    before, taken, now, notes = held(study, analysis), taken_names(study, analysis), {}, []
    lost = [given for given, own in before.items() if own.name in taken]
    for quantity in mapped:
        name = before.get(quantity.name, quantity).name
        while name in taken or (name != quantity.name and name in columns):
            name = f"own_{name}"
        taken.add(name)
        now[quantity.name] = replace(quantity, name=name)
        if name != quantity.name:
            text = f"{quantity.name!r} is the name of another map, so {quantity.label!r} is called {name!r}."
            notes.append(note("quantity_renamed", text))
    study.set_value(_HELD.of(analysis), now)
    findings = replace(findings, warnings=(*findings.warnings, *notes))
    publish(study, analysis, findings, {own.name: columns[n] for n, own in now.items()}, [*now.values()])
    if lost:
        _hand_over(study, analysis, {before[given].name: now[given].name for given in lost if given in now})


def _hand_over(study: Study, analysis: str, renamed: dict[str, str]) -> None:
    """Clear the old names of our values, and let those that have them now draw their own again."""
    for role in study.layers():
        maps = study.surface(role).arrays
        for old, new in renamed.items():
            if old in maps and new in maps and np.array_equal(maps[old], maps[new], equal_nan=True):
                study.remove_maps([old], [role])
    others = [other for other in analyses_run_on(study) if other.name != analysis]
    gone = renamed.keys() - {own.name for other in others for own in held(study, other.name).values()}
    study.set_value(schema.POINT_MAPS, [name for name in study.value(schema.POINT_MAPS) if name not in gone])
    withdraw(study, [f"sd_{name}" for name in renamed])
    for other in others:
        other.update(study)


def lost_names(study: Study, analysis: str) -> list[str]:
    """Those of its maps that another has taken, so that it must publish again."""
    return sorted(
        taken_names(study, analysis).intersection(own.name for own in held(study, analysis).values())
    )


def own_pictures(study: Study, analysis: str, illustrator: Illustrator) -> tuple[Picture, ...]:
    role = CT if is_on_ct(study) else MAP
    names = [own.name for own in held(study, analysis).values() if own.name in study.map_names(role)]
    return tuple(picture for name in names for picture in illustrator.maps(role, name))
