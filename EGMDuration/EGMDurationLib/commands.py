"""The command `substrate`."""

from argparse import ArgumentParser, Namespace

from EGMDurationLib.duration import DurationSettings
from EGMDurationLib.logic import DurationLogic
from EGMDurationLib.recordings import map_of_recording
from EGMDurationLib.voltage import VoltageSettings
from EPStudyLib import flags, workflow
from EPStudyLib.cli import Command
from EPStudyLib.demo import Demo, DemoStep
from EPStudyLib.progress import Progress


def _configure_substrate(parser: ArgumentParser) -> None:
    flags.add_map_analysis(parser)
    flags.add_settings(parser, DurationSettings, "duration")
    flags.add_settings(parser, VoltageSettings, "voltage")


def _substrate(arguments: Namespace, progress: Progress) -> None:
    with workflow.result_folder(arguments) as folder:
        study = workflow.open_study(arguments, progress, from_recording=map_of_recording)
        settings = flags.given_settings(arguments, study.settings(DurationSettings))
        voltage = flags.given_settings(arguments, study.settings(VoltageSettings))
        DurationLogic(study.scene).analyse(study, settings, voltage).run(progress)
        workflow.write_studies([study], folder, arguments, progress)


def _demo(demo: Demo, progress: Progress) -> None:
    DurationLogic(demo.logic.scene).analyse(demo.studies[0]).run(progress)


COMMANDS = (Command("substrate", "Voltage and EGM duration of a map", _configure_substrate, _substrate),)
DEMO_STEPS = (DemoStep(10, _demo),)
