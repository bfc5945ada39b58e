"""The command of a declared analysis."""

from argparse import ArgumentParser, Namespace

from EPStudyLib.cli import flags, workflow
from EPStudyLib.logic.declared import DeclaredLogic
from EPStudyLib.progress import Progress


def configure(name: str, parser: ArgumentParser) -> list[str]:
    kind = DeclaredLogic(name).declaration.settings
    flags.add_map_analysis(parser)
    flags.add_settings(parser, kind, name)
    return [own.flag for own in kind.describe() if not own.advanced]


def run(name: str, arguments: Namespace, progress: Progress) -> None:
    logic = DeclaredLogic(name)
    with workflow.result_folder(arguments) as folder:
        studies = workflow.open_studies(arguments, progress)
        # A map that lacks the inputs still guides the fusion of the others.
        for study in [own for own in studies if not logic.why_not(own)] or studies[:1]:
            settings = flags.given_settings(arguments, study.settings(logic.declaration.settings))
            logic.analyse(study, settings).run(progress)
        workflow.write_studies(studies, folder, arguments, progress)
