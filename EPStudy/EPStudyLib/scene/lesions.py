"""Which of an export's lesions were made on another surface than a study's map.

A thin wall puts an endocardial lesion within reach of the epicardial map too, and the septum one of the LV
within reach of the RV's.
"""

from collections.abc import Iterable

import numpy as np

from EPStudyLib.geometry.chambers.names import chambers_named
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.records import Floats, Surface
from EPStudyLib.records.chamber import CHAMBERS, Chamber
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, MAP, Study

_FUSION_ERROR_MM = 3.0  # Also how far a catheter pushes a thin wall out, towards the CT's epicardium.


def lesions_elsewhere(study: Study) -> tuple[int, ...]:
    """Indices into `study.lesions()`. An old scene keeps its results until something in it changes."""
    if study.value(schema.IS_AS_SAVED) and "duration" in study.stored_findings():
        return ()
    positions_mm = study.lesions().positions_mm
    if study.chamber_choice().chamber is None or study.find(MAP) is None or not len(positions_mm):
        return ()
    loaded = [own for own in study.of_same_export() if own.find(MAP)]
    is_on_ct = study.find(CT) is not None and not study.withheld(ON_CT)
    inputs = (
        positions_mm.tobytes(),
        tuple((own.node.GetID(), own.chamber_choice().chamber) for own in loaded),
        is_on_ct and (study.placement().key, study.shape_key(CT)),
    )
    return study.cached("lesions elsewhere", inputs, lambda: _nearer_to_another(study, loaded, is_on_ct))


def _nearer_to_another(study: Study, loaded: list[Study], is_on_ct: bool) -> tuple[int, ...]:
    chamber, positions_mm = study.chamber_choice().chamber, study.lesions().positions_mm
    maps = [(own.chamber_choice().chamber, own.surface()) for own in loaded]
    for name, surface in study.other_maps().items():
        if isinstance(surface, Surface) and len(named := chambers_named(name)) == 1:
            maps.append((named[0], surface))
    own_mm, other_mm = _distances_mm(maps, chamber, positions_mm)
    elsewhere = other_mm < own_mm
    if is_on_ct:
        surfaces = study.heart.surfaces()
        heart = [(name, surfaces[name]) for name in CHAMBERS if name in surfaces]
        on_ct_mm, other_mm = _distances_mm(heart, chamber, study.placement().to_image(positions_mm))
        # Most lesions are endocardial, so an epicardial map does not get the benefit of the doubt.
        margin_mm = 0.0 if chamber == "epicardium" else _FUSION_ERROR_MM
        elsewhere |= other_mm + margin_mm < np.minimum(own_mm, on_ct_mm)
    return tuple(np.flatnonzero(elsewhere).tolist())


def _distances_mm(
    surfaces: Iterable[tuple[Chamber | None, Surface]], chamber: Chamber | None, positions_mm: Floats
) -> tuple[Floats, Floats]:
    """To the nearest surface of the chamber, and of any other. One of no known chamber may be either."""
    own_mm, other_mm = np.full((2, len(positions_mm)), np.inf)
    for name, surface in surfaces:
        if name is not None:
            least_mm = own_mm if name == chamber else other_mm
            np.fmin(least_mm, closest_points(surface, positions_mm).distance_mm, out=least_mm)
    return own_mm, other_mm


def are_edited(study: Study) -> bool:
    exported, present = study.sites(schema.LESIONS), study.lesions()
    return present.ids != exported.ids or not np.array_equal(present.positions_mm, exported.positions_mm)
