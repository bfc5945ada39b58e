"""The synthetic patient, written as files and read back like any other."""

from dataclasses import dataclass, field
from pathlib import Path

from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom.files import PatientFiles
from EPStudyLib.phantom.patient import SyntheticPatient
from EPStudyLib.scene.study import Study


@dataclass(frozen=True)
class Demo:
    """What the steps share. `studies` starts with the fused sinus map; a step appends any it makes."""

    patient: SyntheticPatient
    seed: int
    files: PatientFiles
    input_folder: Path
    logic: StudyLogic
    studies: list[Study] = field(default_factory=list)
