"""`convert --to opencarp`."""

from argparse import ArgumentParser, Namespace

from EPStudyLib.cli import flags, workflow
from EPStudyLib.cli.notices import print_notices
from EPStudyLib.errors import InputError
from EPStudyLib.progress import Progress
from EPStudyLib.scene.results import study_notices
from NoninvasiveMapLib.logic import ModelLogic
from NoninvasiveMapLib.model.heart_model import ModelSettings
from NoninvasiveMapLib.model.meshing import MeshSettings
from NoninvasiveMapLib.scene import model


def configure(parser: ArgumentParser) -> None:
    flags.add_settings(parser, MeshSettings, "the mesh for opencarp (default: the scene's own)")


def run(arguments: Namespace, progress: Progress) -> None:
    if not workflow.is_scene(arguments.input):
        remedy = "Give the scene.mrb of `epmap segments`, `substrate` or `activation`."
        raise InputError("A mesh for openCARP comes from a saved scene.", arguments.input, remedy)
    with workflow.result_folder(arguments) as folder:
        study = workflow.open_saved_study(arguments.input, arguments.map, holding=model.MODEL)
        logic, mesh = ModelLogic(study.scene), flags.given_settings(arguments, study.settings(MeshSettings))
        if study.find(model.MODEL) is None or mesh != study.settings(MeshSettings):
            no_torso = ModelSettings(torso="infinite")  # It is not written, and would take long to build.
            study = logic.prepare(study, mesh=mesh, settings=no_torso).run(progress)
        workflow.accept_given([study], arguments)
        logic.write_opencarp(study, folder)
    print_notices(study_notices(study), fold_notes=False)
    print(f"Written: {arguments.output}")
