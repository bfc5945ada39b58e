"""The choices behind an activation map."""

from dataclasses import dataclass

from EPStudyLib.settings import Settings, setting

RHYTHMS = ("intrinsic", "lbbb", "rbbb", "paced")


@dataclass(frozen=True, kw_only=True)
class ActivationSettings(Settings):
    method: str = setting(
        "default",
        "Method",
        "default fits the simulator itself; paper trains the published networks.",
        choices=("default", "paper"),
    )
    rhythm: str = setting(
        "auto",
        "Rhythm",
        "auto takes the one that best explains the ECG. paced also covers ectopic beats.",
        choices=("auto", *RHYTHMS),
    )
    invert: bool = setting(
        False, "Invert the ECG", "For a file whose leads are stored with reversed polarity."
    )
    seed: int = setting(0, "Seed", "The same seed gives the same map.", limits=(0, 2**31 - 1))
    ensemble_size: int = setting(
        8, "Ensemble size", "Fits behind the default method's mean map and its SD.", limits=(2, 200)
    )
    training_simulations: int = setting(
        2000, "Training simulations", "Beats on which the paper method trains.", limits=(32, 100_000)
    )
    training_epochs: int = setting(
        30, "Training epochs", "Passes over those beats in the paper method.", limits=(1, 2000)
    )
