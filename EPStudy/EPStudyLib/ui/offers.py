"""What a study has to choose from, in the clinic's words, by the names that settings take."""

from collections.abc import Iterable

from EPStudyLib.records import Quantity
from EPStudyLib.records.chamber import CHAMBER_TITLES
from EPStudyLib.scene.display.anatomy import named_surfaces
from EPStudyLib.scene.study import Study


def titled(names: Iterable[str]) -> dict[str, str]:
    chambers = {str(key): title for key, title in CHAMBER_TITLES.items()}
    words = {name: chambers.get(name, name.replace("_", " ")) for name in names}
    return {name: text[:1].upper() + text[1:] for name, text in words.items()}


def quantities(*studies: Study) -> dict[str, Quantity]:
    return {n: own.quantity(n) for own in studies for role in own.layers() for n in own.map_names(role)}


def regions(*studies: Study) -> dict[str, str]:
    """The yes-or-no maps."""
    return {name: own.label for name, own in quantities(*studies).items() if own.scale == "yes_no"}


def structures(study: Study) -> dict[str, str]:
    return titled(named_surfaces(study))
