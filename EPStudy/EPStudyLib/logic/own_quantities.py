"""Values that the user computed for the mapping points. They are mapped and tabled like any other."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from EPStudyLib.errors import InputError
from EPStudyLib.figures.report import Section
from EPStudyLib.logic.own_maps import USERS, held, lost_names, own_pictures, publish_own, taken_names
from EPStudyLib.logic.refresh import EDITS, refresh
from EPStudyLib.records import Quantity
from EPStudyLib.records.findings import Findings
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.study import MAP, Study

_GIVEN = "own_quantities.given"


def add_quantity(study: Study, quantity: Quantity, values: ArrayLike) -> None:
    """`values` has one number for each point, NaN where there is none. Adding a name again replaces it."""
    name, count = quantity.name, len(study.points())
    if study.find(MAP) is None or not count:
        raise InputError(f"{study.name!r} has no surface with mapping points.")
    if not re.fullmatch(r"(?!sd_|vendor_|sampled_)[^\W\d]\w*", name):
        remedy = "Use letters, digits and _, and do not start with sd_, vendor_ or sampled_."
        raise InputError(f"{name!r} cannot name a map.", remedy=remedy)
    if name in taken_names(study, USERS):
        raise InputError(f"{name!r} is the name of another map or column.", remedy="Choose another name.")
    column = np.asarray(values)
    if column.shape != (count,) or column.dtype.kind not in "fiub" or np.isinf(column).any():
        raise InputError(f"{name!r} needs a number or NaN for each of the {count} points, in their order.")
    given = next((given for given, own in held(study, USERS).items() if own.name == name), name)
    study.set_arrays(_GIVEN, study.arrays(_GIVEN) | {given: column.astype(float)})
    _publish(study, {given: quantity})
    refresh(study, USERS)


def _publish(study: Study, added: dict[str, Quantity] | None = None) -> None:
    given = study.arrays(_GIVEN)
    columns = study.edits().applied(given, study.points().ids, given)
    quantities = [replace(own, name=name) for name, own in (held(study, USERS) | (added or {})).items()]
    publish_own(study, USERS, Findings(), columns, quantities)


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    pictures = own_pictures(study, USERS, illustrator)
    return [Section("Your own quantities", pictures=pictures)] if pictures else []


ANALYSIS = Analysis(
    USERS,
    _sections,
    follows=(EDITS,),
    update=_publish,
    reads=partial(lost_names, analysis=USERS),
)
