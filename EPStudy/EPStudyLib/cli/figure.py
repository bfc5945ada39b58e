"""The command `figure`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from EPStudyLib.cli import flags, group_figure, workflow
from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.movie import FRAMES, MOVIE_SUFFIXES, MOVIES, check_frames
from EPStudyLib.figures.composer.recipe import PRESETS, Recipe, read_recipe, with_preset
from EPStudyLib.io.staging import writing
from EPStudyLib.logic import FigureLogic
from EPStudyLib.progress import Progress
from EPStudyLib.scene.host import save_scene
from EPStudyLib.scene.study import Study


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "input", type=Path, nargs="+", metavar="SCENE", help="saved .mrb files, or a cohort's segments.csv"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help=".pdf, .svg, .tif, .png; .gif, .webp"
    )
    parser.add_argument(
        "--force", action="store_true", help="replace an earlier figure, its caption and its recipe"
    )
    parser.add_argument("--map", metavar="NAME", help="which study of the scene (default: the first)")
    parser.add_argument("--preset", type=str.lower, choices=tuple(PRESETS), help="a paper's own figure")
    parser.add_argument(
        "--recipe", type=Path, metavar="FILE", help="a .recipe.json, or a scene with a recipe"
    )
    parser.add_argument("--save-recipe", action="store_true", help="write the recipe into SCENE")
    parser.add_argument("--mean", action="store_true", help="one figure of the scenes' mean polar plots")
    parser.add_argument("--by", metavar="COLUMN", help="a mean for each group of a cohort's segments.csv")
    parser.add_argument("--movie", choices=MOVIES, help="what a .gif or .webp shows (default: turn)")
    parser.add_argument("--frames", type=int, default=FRAMES, metavar="N", help="of a movie")
    flags.add_image(parser)
    flags.add_settings(parser, Recipe, "the recipe (default: the scene's own)")


def run(arguments: Namespace, progress: Progress) -> None:
    scenes, output = arguments.input, arguments.output
    is_one = arguments.mean or len(scenes) == 1
    paths = [output] if is_one else [output.with_stem(f"{output.stem}-{n + 1}") for n in range(len(scenes))]
    if existing := [path for path in paths if path.exists() and (not arguments.force or path.is_dir())]:
        raise InputError("The output exists.", existing[0], "Name another file, or replace it with --force.")
    check_frames(arguments.frames)
    with writing(output):
        output.parent.mkdir(parents=True, exist_ok=True)
    if group_figure.is_wanted(arguments):
        group_figure.write_from_table(arguments)
        return
    if arguments.mean:
        studies = [workflow.open_saved_study(scene, arguments.map) for scene in scenes]
        recipe = _recipe(studies[0], arguments)
        FigureLogic(studies[0].scene).write_mean(studies, output, recipe, force=arguments.force)
        print(f"Written: {output}")
        return
    for scene, path in zip(scenes, paths, strict=True):
        progress(0.0, "Opening the scene")
        study = workflow.open_saved_study(scene, arguments.map)
        logic, recipe = FigureLogic(study.scene), _recipe(study, arguments)
        workflow.add_given_image(study, arguments)
        try:
            if arguments.movie or path.suffix.lower() in MOVIE_SUFFIXES:
                recipe = replace(recipe, views="facing") if recipe.views == "auto" else recipe
                kind = arguments.movie or "turn"
                logic.write_movie(study, path, kind, recipe, frames=arguments.frames, progress=progress)
            else:
                logic.write(study, path, recipe, progress, force=arguments.force)
        except InputError as error:
            raise error.at(scene) from error
        if arguments.save_recipe:
            with writing(scene):
                save_scene(study.scene, scene)
        print(f"Written: {path}" if is_one else f"Written: {path} (from {scene})")


def _recipe(study: Study, arguments: Namespace) -> Recipe:
    recipe, source = study.settings(Recipe), arguments.recipe
    if source:
        is_scene = workflow.is_scene(source)
        recipe = workflow.open_saved_study(source).settings(Recipe) if is_scene else read_recipe(source)
    return flags.given_settings(
        arguments, with_preset(recipe, arguments.preset) if arguments.preset else recipe
    )
