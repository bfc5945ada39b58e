"""What a pace map adds to the patient's evidence by segment."""

import numpy as np

from EPStudyLib.geometry.signs import at_sites
from EPStudyLib.records import Floats
from EPStudyLib.scene.analyses import Sign
from EPStudyLib.scene.segments import point_segments
from EPStudyLib.scene.study import Study
from PacedMappingLib.map_settings import PaceMapSettings
from PacedMappingLib.quantities import SQRS, VT_MATCH, match_quantity
from PacedMappingLib.scene.maps import columns_of, stored_maps


def _sign(name: str, letter: str, title: str, column: str, cutoff: str, rule: str) -> Sign:
    def least(study: Study) -> float:
        return getattr(study.settings(PaceMapSettings), cutoff)

    def states(study: Study) -> Floats:
        segments, columns = point_segments(study), columns_of(study)
        names = (
            [match_quantity(vt).name for vt in stored_maps(study).templates]
            if column == VT_MATCH
            else [column]
        )
        values = np.fmax.reduce([segments * np.nan, *(columns[own] for own in names if own in columns)])
        return at_sites(segments, values, least(study))

    return Sign(name, letter, title, states, lambda study: rule.format(least(study)), (column,))


SIGNS = (
    _sign("long_sqrs", "Q", "Long sQRS", SQRS, "long_sqrs_ms", "a site with an sQRS of {:g} ms or more"),
    _sign(
        "vt_match",
        "M",
        "VT match",
        VT_MATCH,
        "good_match_percent",
        "a site that matches a VT by {:g} % or more",
    ),
)
