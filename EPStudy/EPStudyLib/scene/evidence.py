"""The signs that all of a patient's studies show in each segment. Nothing is stored, so nothing is stale."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.geometry import aha, signs
from EPStudyLib.notices import Notice
from EPStudyLib.records import Columns, Floats
from EPStudyLib.records.findings import SEGMENTS
from EPStudyLib.scene.analyses import Sign, installed_analyses
from EPStudyLib.scene.segments import ct_carrier, segmenter
from EPStudyLib.scene.study import CT, MAP, Study

MEASURED, NOT_MEASURED, WITHHELD = "measured", "not measured", "withheld"


@dataclass(frozen=True, eq=False)
class Evidence:
    """One sign in one patient. `states` (17,) are 1, 0, or NaN where no study can say.

    rules: how each study that counts was judged.
    passed_over: further maps of a chamber, which do not count.
    faults: why a study's part is withheld.
    """

    analysis: str
    sign: Sign
    states: Floats
    rules: dict[Study, str]
    passed_over: tuple[Study, ...]
    faults: dict[Study, Notice]

    @property
    def status(self) -> str:
        return MEASURED if self.rules else WITHHELD if self.faults else NOT_MEASURED

    @property
    def words(self) -> list[str]:
        unknown = WITHHELD if self.status == WITHHELD else NOT_MEASURED
        return [{1: "yes", 0: "no"}.get(state, unknown) for state in self.states.tolist()]


def evidence_of(study: Study) -> list[Evidence]:
    """Every sign that an installed analysis offers. Of several maps of one chamber, `study` comes first."""
    studies = dict.fromkeys([study, *study.of_same_patient()])
    of_the_lv = [own for own in studies if own.chamber_choice().has_segments]
    return [
        _gathered(name, sign, [own for own in of_the_lv if name in own.stored_findings()])
        for name, analysis in installed_analyses().items()
        for sign in analysis.signs
    ]


def counts(evidence: list[Evidence]) -> tuple[Floats, Floats]:
    """(17,) how many signs each segment shows, and how many were measured there."""
    states = np.array([own.states for own in evidence])
    return np.sum(states == 1, axis=0), np.isfinite(states).sum(axis=0)


def evidence_table(evidence: list[Evidence]) -> Columns:
    found, measured = counts(evidence)
    return {
        "segment": np.arange(1, 18),
        "name": np.array(aha.SEGMENT_NAMES),
        "signs_found": found,
        "signs_measured": measured,
    } | {own.sign.name: np.array(own.words) for own in evidence}


def over_area(study: Study, marked: Floats | str) -> Floats:
    """The states (17,) of a yes-or-no map, given by its name or by its values on the catheter's shell.

    They are judged on the image's wall if there is one, since a shell may lack most of a segment.
    """
    role = CT if study.find(CT) else MAP
    surface = study.world_surface(role)
    if isinstance(marked, str):
        marked = surface.arrays.get(marked, np.full(len(surface.vertices_mm), np.nan))
    elif role == CT:
        marked = ct_carrier(study)(marked)
    return signs.in_area(segmenter(study).of_vertices(surface), marked, surface.vertex_areas_mm2)


def _gathered(analysis: str, sign: Sign, studies: list[Study]) -> Evidence:
    states, rules, passed_over, faults, chambers = np.full(17, np.nan), {}, [], {}, set()
    for study in studies:
        chamber = study.chamber_choice().chamber if study.find(MAP) else study
        if cause := next(filter(None, map(study.withheld, (analysis, SEGMENTS, *sign.rests_on))), None):
            faults[study] = cause
        elif study.landmarks() is None or np.isnan(own := sign.states(study)).all():
            continue
        elif chamber in chambers:  # A later map may show the ablation's own scar.
            if not np.array_equal(own, states, equal_nan=True):
                passed_over.append(study)
        else:
            states, rules[study] = np.fmax(states, own), sign.rule(study)
            chambers.add(chamber)
    return Evidence(analysis, sign, states, rules, tuple(passed_over), faults)
