"""Whether a map was taken in a rhythm that the analyses of this module hold for."""

from EGMDurationLib.duration.results import OF_DURATIONS
from EGMDurationLib.duration.rhythm import Rhythm, rhythm_of
from EGMDurationLib.scene.duration import bipoles_of
from EPStudyLib.logic.points import RHYTHM, withhold_if_paced
from EPStudyLib.notices import fault
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study

_FIBRILLATION = fault(
    "fibrillation",
    "Most points show fibrillation, in which one activation cannot be told from the next. Durations, "
    "conduction, and abnormal and late potentials are withheld. Use a map of sinus or paced rhythm.",
    withholds=(*OF_DURATIONS, "conduction", "abnormal"),
    can_be_overruled=True,
)


def check_rhythm(study: Study) -> Rhythm:
    """Call it before an analysis is published."""
    is_paced, signals = withhold_if_paced(study), bipoles_of(study)
    rhythm = (
        study.cached("rhythm", study.arrays_key(schema.SIGNALS), lambda: rhythm_of(signals))
        if signals
        else Rhythm()
    )
    if rhythm.is_fibrillation and not is_paced:
        study.set_notices(RHYTHM, [_FIBRILLATION])
    return rhythm
