"""Whether a map was taken in a rhythm that the analyses of this module hold for."""

from EGMDurationLib.duration.results import OF_DURATIONS
from EGMDurationLib.duration.rhythm import Rhythm, rhythm_of
from EGMDurationLib.scene.duration import bipoles_of
from EPStudyLib import controls
from EPStudyLib.logic.points import PACE_MAP, RHYTHM, map_points
from EPStudyLib.notices import fault
from EPStudyLib.records.findings import SINUS
from EPStudyLib.scene.study import Study

_FIBRILLATION = fault(
    "fibrillation",
    "Most points show fibrillation, in which one activation cannot be told from the next. Durations, "
    "conduction, and abnormal and late potentials are withheld. Use a map of sinus or paced rhythm.",
    withholds=(*OF_DURATIONS, "conduction", "abnormal"),
    can_be_overruled=True,
)


def check_rhythm(study: Study) -> Rhythm:
    """Call it before an analysis is published. A pace map is at fault only once this is asked of it."""
    map_points(study)
    signals = bipoles_of(study)
    rhythm, notices = rhythm_of(signals) if signals else Rhythm(), []
    if evidence := study.value(PACE_MAP):
        text = (
            f"This is a pace map: {evidence}. Its voltages and electrograms were taken while pacing, so it "
            "gets no scar, durations, conduction, or abnormal and late potentials. Choose a substrate map "
            "with {setting}."
        )
        notices.append(fault("pace_map", text, controls.MAP, withholds=(SINUS,), can_be_overruled=True))
    elif rhythm.is_fibrillation:
        notices.append(_FIBRILLATION)
    if notices:
        study.set_notices(RHYTHM, notices)
    return rhythm
