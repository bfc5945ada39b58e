"""The activation map from a 12-lead ECG, in a scene."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions
from EPStudyLib.jobs import Job
from EPStudyLib.logic.refresh import ACCEPTANCE, LANDMARKS, refresh
from EPStudyLib.records import STANDARD_LEADS, Floats, Recording
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.scene.display.markers import mark
from EPStudyLib.scene.segments import points_on_wall_mm
from EPStudyLib.scene.study import CT, Study
from NoninvasiveMapLib.inference.computations import read_and_estimate
from NoninvasiveMapLib.inference.estimate import ActivationEstimate
from NoninvasiveMapLib.inference.settings import ActivationSettings
from NoninvasiveMapLib.logic.model import ModelLogic
from NoninvasiveMapLib.model.computations import Followed
from NoninvasiveMapLib.scene import activation, activation_report, model

_LONGEST_SQRS_MS = 40.0  # With a longer delay, the wave leaves the scar away from the site.
_INTO_QRS_MS = 70.0  # About a paced complex's middle.
_MOST_SITES = 60  # More correct the model no better.


class ActivationLogic(ModelLogic):
    """Maps an ECG on a heart model, which it can also prepare and pace."""

    def estimate(
        self,
        study: Study,
        ecg: Path | Recording | None = None,
        settings: ActivationSettings | None = None,
        *,
        options: ReadOptions | None = None,
        cache_folder: Path | None = None,
    ) -> Job[Study]:
        """Map `ecg`, or else the study's last one, with the electrodes as they stand.

        With a `cache_folder`, a cancelled run resumes and another ECG on the same heart is quicker.
        """
        heart, moved = model.model_of(study), model.moved_electrodes(study)
        source = Path(ecg) if isinstance(ecg, str) else ecg or activation.ecg_of(study)
        if source is None:
            raise InputError(f"{study.name!r} has no ECG.", remedy="Give a 12-lead recording.")
        chosen = settings or study.settings(ActivationSettings)
        if settings is None and ecg is not None:
            chosen = replace(
                chosen, rhythm="auto", invert=False, beat_at_ms=0.0
            )  # These were facts of the last ECG.

        def apply(result: tuple[Followed, Recording, ActivationEstimate]) -> Study:
            solved, recording, estimate = result
            if moved is not None:
                self._replace_model(study, solved)
            activation.store(study, recording, estimate, chosen)
            refresh(study, activation.NAME)
            self.show(study)
            return study

        known = _paced_sites(study) if chosen.use_paced_sites else []
        inputs = (
            heart,
            moved,
            study.value(model.PACING_SITE),
            source,
            options or ReadOptions(),
            chosen,
            known,
            cache_folder,
        )
        return Job("Estimating the activation", partial(read_and_estimate, *inputs), apply)

    def result(self, study: Study) -> ActivationEstimate | None:
        """While a fault withholds the map, its times are NaN and it has no origin."""
        return activation.estimate_of(study)

    def show(self, study: Study, name: str = activation.ISOCHRONES.name, *, role: str | None = None) -> None:
        """Show one of the estimate's maps, and its origin if it has one. Withheld, the heart is bare."""
        estimate = self.result(study)
        if estimate is None:
            raise InputError(f"{study.name!r} has no activation map.", remedy="Estimate it first.")
        model.show(study, "" if study.withheld(name) else name, role)
        mark(study, np.full(3, np.nan) if estimate.origin_mm is None else estimate.origin_mm)


def _paced_sites(study: Study) -> list[tuple[Floats, Recording]]:
    """The captured sites of the patient's pace maps, as Paced Mapping's table has them."""
    found = []
    for own in study.of_same_patient():
        values, signals = own.point_values(), own.signals()
        if not {"sqrs_ms", "onset_ms"} <= values.keys() or own.find(CT) is None or own.withheld(ON_CT):
            continue
        assert signals is not None and signals.ecg_mv is not None and signals.ecg_rows is not None
        positions_mm = points_on_wall_mm(own)
        for site in np.flatnonzero((values["sqrs_ms"] < _LONGEST_SQRS_MS) & np.isfinite(positions_mm[:, 0])):
            ecg = Recording(signals.ecg_mv[signals.ecg_rows[site]], signals.rate_hz, STANDARD_LEADS)
            found.append(
                (positions_mm[site], replace(ecg, reference_ms=values["onset_ms"][site] + _INTO_QRS_MS))
            )
    return found[:: len(found) // _MOST_SITES + 1]


ANALYSIS = replace(activation_report.ANALYSIS, follows=(ACCEPTANCE, LANDMARKS), update=activation.put_maps)
