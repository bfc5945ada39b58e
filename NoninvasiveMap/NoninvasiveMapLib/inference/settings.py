"""The choices behind an activation map."""

from dataclasses import dataclass

from EPStudyLib.settings import Settings, setting

RHYTHM_NAMES = {
    "intrinsic": "intrinsic conduction",
    "lbbb": "left bundle-branch block",
    "rbbb": "right bundle-branch block",
    "paced": "a paced or ectopic beat",
    "lafb": "left anterior fascicular block",
    "lpfb": "left posterior fascicular block",
}
RHYTHMS = tuple(RHYTHM_NAMES)
MAIN_RHYTHMS = ("intrinsic", "lbbb", "rbbb", "paced")


@dataclass(frozen=True, kw_only=True)
class ActivationSettings(Settings):
    beat_at_ms: float = setting(
        0.0,
        "Beat at",
        "Map the beats that are like the one at this time. 0 takes the commonest shape.",
        unit="ms",
        limits=(0, 10**8),
        automatic=True,
    )
    method: str = setting(
        "default",
        "Method",
        "default fits the simulator itself; paper trains the published networks.",
        choices=("default", "paper"),
    )
    rhythm: str = setting(
        "auto",
        "Rhythm",
        "auto goes by ECG criteria and by the fit. paced also covers ectopic beats and VT.",
        choices=("auto", *RHYTHMS),
    )
    invert: bool = setting(
        False, "Invert the ECG", "For a file whose leads are stored with reversed polarity."
    )
    use_paced_sites: bool = setting(
        True, "Use paced sites", "Correct the model by the patient's analysed pace map, if the scene has one."
    )
    seed: int = setting(0, "Seed", "The same seed gives the same map.", limits=(0, 2**31 - 1), advanced=True)
    ensemble_size: int = setting(
        8,
        "Ensemble size",
        "Fits behind the default method's mean map and its SD.",
        limits=(2, 200),
        advanced=True,
    )
    training_simulations: int = setting(
        2000,
        "Training simulations",
        "Beats on which the paper method trains.",
        limits=(32, 100_000),
        advanced=True,
    )
    training_epochs: int = setting(
        30, "Training epochs", "Passes over those beats in the paper method.", limits=(1, 2000), advanced=True
    )
