"""Values that the user computed for the mapping points. They are mapped and tabled like any other."""

import re

import numpy as np
from numpy.typing import ArrayLike

from EPStudyLib.errors import InputError
from EPStudyLib.figures.report import Section
from EPStudyLib.logic.mapping import publish
from EPStudyLib.logic.refresh import EDITS, refresh
from EPStudyLib.records import Quantity
from EPStudyLib.records.findings import Findings
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.study import CT, MAP, Study
from EPStudyLib.scene.tables import point_table

_NAME = "own_quantities"
_GIVEN = "own_quantities.given"


def add_quantity(study: Study, quantity: Quantity, values: ArrayLike) -> None:
    """`values` has one number for each point, NaN where there is none. Adding a name again replaces it."""
    name, count, given = quantity.name, len(study.points()), study.arrays(_GIVEN)
    if study.find(MAP) is None or not count:
        raise InputError(f"{study.name!r} has no surface with mapping points.")
    if not re.fullmatch(r"(?!sd_|vendor_)[^\W\d]\w*", name):
        remedy = "Use letters, digits and _, and do not start with sd_ or vendor_."
        raise InputError(f"{name!r} cannot name a map.", remedy=remedy)
    if name in {*point_table(study), *study.map_names(), *study.all_withheld()} - given.keys():
        raise InputError(f"{study.name!r} already has a quantity {name!r}.", remedy="Choose another name.")
    column = np.asarray(values)
    if column.shape != (count,) or column.dtype.kind not in "fiub" or np.isinf(column).any():
        raise InputError(f"{name!r} needs a number or NaN for each of the {count} points, in their order.")
    study.set_arrays(_GIVEN, given | {name: column.astype(float)})
    study.describe(quantity)
    _publish(study)
    refresh(study, _NAME)


def _publish(study: Study) -> None:
    given = study.arrays(_GIVEN)
    columns = study.edits().applied(given, study.points().ids, given)
    publish(study, _NAME, Findings(), columns, [study.quantity(name) for name in given])


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    role = CT if study.find(CT) else MAP
    names = [name for name in study.arrays(_GIVEN) if name in study.map_names(role)]
    pictures = tuple(picture for name in names for picture in illustrator.maps(role, name))
    return [Section("Your own quantities", pictures=pictures)] if pictures else []


ANALYSIS = Analysis(_NAME, _sections, follows=(EDITS,), update=_publish)
