"""The flags for regions, distances and lesions, which every analysis of a map has."""

from argparse import Namespace
from collections.abc import Iterator, Sequence

from EPStudyLib.cli import flags
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.lesion_lines import LesionSettings
from EPStudyLib.io.options import parse_list
from EPStudyLib.logic import lesions, regions
from EPStudyLib.scene.study import Study


def add_regions(studies: Sequence[Study], arguments: Namespace) -> None:
    """On the first study. Call it after the analyses, since a threshold may be of any of their maps."""
    study, given = studies[0], vars(arguments)
    for name, shape in _named(given.get("region"), "--region"):
        regions.define(study, name, shape, frame=arguments.frame)
    regions.subtract(study, parse_list(given.get("subtract") or ""))
    for name, places in _named(given.get("distance"), "--distance"):
        regions.add_distance(study, name, places, frame=arguments.frame)
    given.update(region=None, subtract=None, distance=None)  # A second call must not repeat them.


def judge_lesions(studies: Sequence[Study], arguments: Namespace) -> None:
    """On each map that has some. A flag for them is refused if the first map has none."""
    for study in studies:
        settings = flags.given_settings(arguments, saved := study.settings(LesionSettings))
        if not lesions.why_not(study) or (study == studies[0] and settings != saved):
            lesions.judge(study, settings)


def _named(items: list[str] | None, flag: str) -> Iterator[tuple[str, str]]:
    names = set()
    for item in items or ():
        name, _, value = item.partition("=")
        if not value.strip():
            raise InputError(f"{item!r} lacks a name.", remedy=f"Write {flag} NAME=FILE.mrk.json.")
        if name.strip() in names:
            raise InputError(f"{flag} names {name.strip()!r} twice.", remedy="Give each its own name.")
        names.add(name.strip())
        yield name, value
