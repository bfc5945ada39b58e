"""The command-line flags that several commands share."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.geometry.interpolation import InterpolationSettings
from EPStudyLib.geometry.registration import FusionSettings
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io import ReadOptions
from EPStudyLib.io.anatomy import parse_labels
from EPStudyLib.io.formats import FORMATS
from EPStudyLib.io.options import LENGTH_UNITS, parse_arrays, parse_list
from EPStudyLib.records import Labels
from EPStudyLib.records.chamber import CHAMBERS
from EPStudyLib.settings import Settings

_SettingsKind = TypeVar("_SettingsKind", bound=Settings)
MIRRORED = {"auto": None, "yes": True, "no": False}


def add_settings(parser: ArgumentParser, kind: type[Settings], title: str) -> None:
    """A flag for each field. A flag that is not given stays None, so a scene's own setting can stand."""
    group = parser.add_argument_group(title)
    for field in kind.describe():
        default = f"{field.default} {field.unit}".strip()
        text = f"{field.help.rstrip('.')} (default: {default})" if default else field.help
        options: dict[str, Any] = {"type": type(field.default), "choices": field.choices or None}
        if isinstance(field.default, bool):
            options = {"action": BooleanOptionalAction}
        elif field.limits:
            options["metavar"] = "N"
        group.add_argument(field.flag, dest=field.name, help=text.replace("%", "%%"), **options)


def given_settings(arguments: Namespace, base: _SettingsKind) -> _SettingsKind:
    """`base`, changed by the flags that were given."""
    given = {field.name: getattr(arguments, field.name, None) for field in base.describe()}
    return replace(base, **{name: value for name, value in given.items() if value is not None})


def add_reading(parser: ArgumentParser) -> None:
    parser.add_argument("--map", metavar="NAME", help="which map, or all (default: the one with most points)")
    parser.add_argument("--rate", type=float, metavar="HZ", help="sampling rate, for files that state none")
    parser.add_argument(
        "--unit", type=str.lower, choices=("uv", "mv", "v"), help="of signals whose file states none"
    )
    parser.add_argument(
        "--frame", type=str.lower, choices=("lps", "ras"), default="lps", help="for files that state none"
    )
    group = parser.add_argument_group("what a file does not say")
    group.add_argument(
        "--array",
        action="append",
        metavar="bipolar_mv=NAME",
        help="the array or column that holds a quantity; NAME:uV also gives its unit; "
        "keep=NAME keeps one that would be left out",
    )
    group.add_argument("--channels", metavar="I,II,...", help="names for a recording's channels, in order")
    group.add_argument(
        "--bipole", metavar="NAME", help="a recording's bipoles: names, patterns with *, or all"
    )
    group.add_argument("--lesions", type=Path, metavar="FILE", help="ablation sites: a table or markups")
    group.add_argument(
        "--length-unit", type=str.lower, choices=LENGTH_UNITS, help="of a mesh (default: judged by its size)"
    )
    group.add_argument(
        "--encoding", metavar="NAME", help="of text that is not Unicode, such as cp932 (default: guessed)"
    )
    group.add_argument(
        "--format",
        type=str.lower,
        metavar="ID",
        help=f"of the input (default: recognised): {', '.join(sorted(FORMATS))}",
    )


def read_options(arguments: Namespace) -> ReadOptions:
    return ReadOptions(
        map_name=arguments.map,
        rate_hz=arguments.rate,
        frame=arguments.frame,
        unit=arguments.unit,
        arrays=parse_arrays(arguments.array or ()),
        channels=parse_list(arguments.channels or ""),
        bipole=arguments.bipole,
        lesions=arguments.lesions,
        length_unit=arguments.length_unit,
        encoding=arguments.encoding,
        format=arguments.format,
    )


def add_labels(parser: ArgumentParser) -> None:
    """The flags that say how to read a segmentation."""
    parser.add_argument(
        "--labels",
        metavar="lv=3,myocardium=2,rv=1",
        help="the segmentation's label values; repeat a tissue for several, or say unused=N",
    )
    parser.add_argument(
        "--mirrored",
        type=str.lower,
        choices=tuple(MIRRORED),
        help="whether the segmentation is a mirror image of the patient (default: auto)",
    )


def add_image(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--image", type=Path, metavar="FILE", help="the segmentation's CT or MR, for the check picture"
    )


def given_mirrored(arguments: Namespace) -> bool | None:
    return MIRRORED[arguments.mirrored or "auto"]


def given_labels(arguments: Namespace) -> Labels | None:
    return parse_labels(arguments.labels) if arguments.labels else None


def add_output(parser: ArgumentParser, *, positional: bool = False) -> None:
    if positional:
        parser.add_argument("output", type=Path, metavar="OUT", help="the result folder")
    else:
        parser.add_argument(
            "-o", "--output", type=Path, required=True, metavar="OUT", help="the result folder"
        )
    parser.add_argument("--force", action="store_true", help="replace an earlier result")
    add_accept(parser)
    parser.add_argument("--no-figures", action="store_true", help="write numbers and the scene only")
    add_settings(parser, FigureSettings, "figures")


def add_accept(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--accept", metavar="CODE,...", help="doubts that you have checked, by the codes that were printed"
    )


def add_seed(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="for steps that draw random numbers (default: 0)")


def add_chamber(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--chamber", type=str.lower, choices=CHAMBERS, help="what the map is of (default: recognised)"
    )
    parser.add_argument(
        "--accept-fit", action="store_true", help="carry a map onto the CT although its fit seems wrong"
    )


def add_map_analysis(parser: ArgumentParser, *, anatomy_required: bool = False) -> None:
    """The flags of a command that takes a map, may fuse it with CT, and writes a result folder."""
    parser.add_argument("input", type=Path, metavar="INPUT", help="a mapping export, a mesh or a saved .mrb")
    parser.add_argument(
        "--anatomy", type=Path, metavar="SEG", required=anatomy_required, help="CT segmentation"
    )
    parser.add_argument(
        "--landmarks", type=Path, metavar="FILE", help="apex, base and septum: CSV or .mrk.json"
    )
    parser.add_argument(
        "--paired",
        type=Path,
        nargs=2,
        metavar=("ON_MAP", "ON_CT"),
        help="matching points to guide the fusion",
    )
    parser.add_argument(
        "--filter",
        metavar='"distance_mm<5,..."',
        help="keep only the points within limits of distance_mm, force_g, noise_mv or cycle_ms; or none",
    )
    parser.add_argument("--exclude", metavar="ID,...", help="points to leave out of every map and table")
    parser.add_argument(
        "--set-activation", metavar="ID=MS,...", help="annotations, from the timing reference"
    )
    add_chamber(parser)
    add_labels(parser)
    add_image(parser)
    add_reading(parser)
    add_seed(parser)
    add_output(parser)
    add_settings(parser, FusionSettings, "fusion")
    add_settings(parser, InterpolationSettings, "interpolation")
    add_regions(parser)
    group = parser.add_argument_group("scar from another image")
    group.add_argument("--lge", type=Path, metavar="FILE", help="a late-enhancement MR image")
    group.add_argument(
        "--scar-anatomy",
        type=Path,
        metavar="SEG",
        help="a second segmentation, with a scar label or drawn on --lge; it is registered to the first",
    )
    group.add_argument("--scar-labels", metavar="lv=1,scar=3", help="as --labels, for that segmentation")
    group.add_argument(
        "--scar-mirrored",
        type=str.lower,
        choices=tuple(MIRRORED),
        help="as --mirrored, for that segmentation",
    )
    add_settings(parser, WallSettings, "thinning and scar")


def add_regions(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("regions").add_argument
    add("--region", action="append", metavar="NAME=SHAPE", help="a closed curve's file, or bipolar_mv<0.5")
    add("--subtract", metavar="NAME,...", help="regions that are no part of the body, such as veins")
    add("--distance", action="append", metavar="NAME=FILE", help="measure along the surface between places")
