"""The synthetic patient as systems other than CARTO would export it, going by descriptions of their files.

Each writer takes a study with one map that has points and all their signals. None uses a reader's code.
"""

from Testing.support.vendors.ensite import write_ensite_precision, write_ensite_x
from Testing.support.vendors.openep import write_openep_import
from Testing.support.vendors.rhythmia import write_rhythmia_archive, write_rhythmia_matlab

__all__ = [
    "write_ensite_precision",
    "write_ensite_x",
    "write_openep_import",
    "write_rhythmia_archive",
    "write_rhythmia_matlab",
]
