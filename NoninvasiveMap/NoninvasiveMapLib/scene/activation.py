"""The activation map from a 12-lead ECG in a study, with the ECG that it came from."""

from dataclasses import replace

from EPStudyLib.notices import Notice, Severity, fault
from EPStudyLib.records import Quantity, Recording
from EPStudyLib.records.anatomy import WRONG_SIZE
from EPStudyLib.records.findings import Findings
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.inference.estimate import REGION_SHARE, ActivationEstimate
from NoninvasiveMapLib.inference.settings import ActivationSettings
from NoninvasiveMapLib.result_names import HANDEDNESS, TWELVE_LEAD
from NoninvasiveMapLib.scene import model
from NoninvasiveMapLib.scene.model_keys import ECG, ESTIMATE

NAME = "activation"

ISOCHRONES = replace(ACTIVATION, step=model.ISOCHRONE_MS)
SD = Quantity(
    "activation_sd_ms",
    "Activation SD",
    "ms",
    (0.0, 30.0),
    "high_is_red",
    note="Wider where the fits disagree.",
)
LATEST_ZONE = Quantity(
    "latest_zone", "Latest zone", scale="yes_no", note="The latest 15 % of both ventricles."
)
ORIGIN_REGION = Quantity("origin_region", f"{REGION_SHARE:.0%} region of the origin", scale="yes_no")
MAPS = (ISOCHRONES, SD, LATEST_ZONE)

LIMITS_OF_A_FIT = (
    "A good fit shows that this map could have written the ECG. It does not show that the map is right: "
    "other maps fit as well, and errors of anatomy, electrodes or unsegmented scar can be absorbed unseen."
)
LIMITS_OF_ORDER = (
    "In a conducted beat the ECG supports which ventricle and which wall are late. The order within the LV's "
    "endocardium is mostly the model's usual one, and is not a finding."
)
_OF_THE_UNIT = ("unit_assumed", "unit_inferred")  # The fit finds its own gain, so no map rests on them.
_OUTDATED = fault(
    "estimate_outdated",
    "The electrodes were moved after the map was estimated, so it is withheld. Estimate it again.",
    withholds=TWELVE_LEAD,
)


def store(study: Study, ecg: Recording, estimate: ActivationEstimate, settings: ActivationSettings) -> None:
    """Keep the ECG and its map, in place of any earlier ones."""
    study.set_settings(settings)
    study.set_recording(ECG, ecg)
    study.set_arrays(ESTIMATE, estimate.as_arrays())
    judged = {notice.code for notice in estimate.warnings}
    warnings = estimate.warnings + tuple(
        notice.changed(severity=Severity.NOTE) if notice.code in _OF_THE_UNIT else notice
        for notice in ecg.warnings
        if notice.code not in judged
    )
    # On a heart of unknown handedness, the fibres and the leads may all lie the wrong way round.
    found = Findings(estimate.summary(), settings.as_dict(), warnings, (HANDEDNESS, WRONG_SIZE), TWELVE_LEAD)
    study.set_findings(NAME, found)
    study.remove_maps([ORIGIN_REGION.name])
    put_maps(study)


def withheld(study: Study) -> Notice | None:
    """The fault that keeps back the map and the origin."""
    return study.withheld(ISOCHRONES.name)


def put_maps(study: Study) -> None:
    """Put the estimate's maps on the surfaces, or clear the view of them while they are withheld."""
    estimate = estimate_of(study)
    assert estimate is not None
    if withheld(study):
        study.remove_maps(TWELVE_LEAD)
        for role in (schema.MARKER, schema.POLAR_SEGMENTS, schema.POLAR_CONTINUOUS):
            study.remove(role)
        appearance.redraw(study)
        return
    per_node = (estimate.activation_ms, estimate.sd_ms, estimate.latest_zone)
    model.set_node_maps(study, dict(zip(MAPS, per_node, strict=True)))
    if (region := estimate.origin_region) is not None:
        model.set_node_maps(study, {ORIGIN_REGION: region})
    if (on_show := appearance.shown(study)) and not on_show[1]:
        study.set_value(schema.SHOWN, (on_show[0], ISOCHRONES.name))
        appearance.redraw(study)


def discard(study: Study) -> None:
    """Forget the map before its model is replaced. The ECG stays."""
    study.remove(ESTIMATE)
    study.remove_findings(NAME)


def outdate(study: Study) -> None:
    """Withhold a map that was fitted with other electrodes."""
    if found := study.findings().get(NAME):
        study.set_notices(NAME, dict.fromkeys((_OUTDATED, *found.warnings)))
        put_maps(study)


def estimate_of(study: Study) -> ActivationEstimate | None:
    """Without its map and origin while those are withheld."""
    if not (stored := study.arrays(ESTIMATE)):
        return None
    estimate = ActivationEstimate.from_arrays({name: values.copy() for name, values in stored.items()})
    return estimate.without_map() if withheld(study) else estimate


def ecg_of(study: Study) -> Recording | None:
    """The recording as it was read, with its file's flags and warnings."""
    return study.recording(ECG)
