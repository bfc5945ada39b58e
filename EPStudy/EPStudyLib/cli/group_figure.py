"""The part of `figure --mean` that draws the columns of a cohort's table, by group."""

from argparse import Namespace

from EPStudyLib.cli import flags, workflow
from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.recipe import Recipe, read_recipe
from EPStudyLib.figures.groups import group_sheet
from EPStudyLib.io.tables import read_table
from EPStudyLib.logic.figures import sheet_writing


def is_wanted(arguments: Namespace) -> bool:
    return bool(arguments.by) or any(path.suffix.lower() == ".csv" for path in arguments.input)


def write_from_table(arguments: Namespace) -> None:
    path, *others = arguments.input
    if others or workflow.is_scene(path):
        remedy = "Give the one segments.csv of `epmap batch` or `epmap cohort`."
        raise InputError(
            "Groups are drawn from a table, since a scene does not know its group.", None, remedy
        )
    recipe = flags.given_settings(arguments, read_recipe(arguments.recipe) if arguments.recipe else Recipe())
    try:
        sheet = group_sheet(read_table(path).columns(), recipe, arguments.by or "")
    except InputError as error:
        raise error.at(path) from error
    sheet_writing(sheet, recipe, arguments.output, arguments.force).run()
    print(f"Written: {arguments.output}")
