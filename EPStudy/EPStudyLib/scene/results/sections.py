"""The order of a report, and the parts that every study has."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from EPStudyLib.figures.composer.content import Block, Sheet, View
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.figures.label_uses import label_table
from EPStudyLib.figures.report import Section, Table
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.records.quantity import AHA_SEGMENT, FUSION_RESIDUAL, WALL_THICKNESS
from EPStudyLib.scene.analyses import analyses_of
from EPStudyLib.scene.composition import sheet_of
from EPStudyLib.scene.composition.subjects import Subject, find_subjects, main_maps
from EPStudyLib.scene.display.check import check_picture, handedness, has_segments
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.results.evidence import report_evidence
from EPStudyLib.scene.results.remarks import chamber_sentence, fit_sentence
from EPStudyLib.scene.store.patient import Heart
from EPStudyLib.scene.study import CT, MAP, Study
from EPStudyLib.scene.tables import segment_table

_VIEWS = ("RAO", "LAO", "PA", "inferior")
_MAIN_ROWS = 3  # They fit the first page, below the findings.
_MOST_COLUMNS = 9  # Beside the segment and its name, on a printed page.
_LANDMARK_SOURCES = {
    "segmentation": "found in the segmentation",
    "user": "placed by the user",
    "estimate": "estimated from shape and patient frame",
}
_WHAT_TO_CHECK = (
    "Check that the apex and the base are at the two ends of the left ventricle, that the right ventricle "
    "lies against the septal wall, and that the anterior wall is at the top."
)
_TURNED = "The 3D views show the heart as it would lie in the patient. Files keep the image's frame."


def report_sections(illustrators: Sequence[Illustrator], folder: Path) -> list[Section]:
    sections: list[Section] = []
    for illustrator in illustrators:
        name = f": {illustrator.study.name}" if len(illustrators) > 1 else ""
        sections += _folded(_study_sections(illustrator), f"Methods and tables{name}", name)
    sections += _folded(report_evidence(illustrators[0].featured, folder), "Where the methods agree")
    sections += _folded(_checks(illustrators), "Anatomy")
    return _overview(illustrators) + sections


def _overview(illustrators: Sequence[Illustrator]) -> list[Section]:
    """The first study's main maps, and one of each other study."""
    first, *others = (own.featured for own in illustrators)
    main, pictures = _main_subjects(first)[:_MAIN_ROWS], []
    if main:
        caption = "The main maps, in the heart" if first.study.find(CT) else "The main maps"
        pictures += first.sheet("overview", caption, partial(_main_sheet, main))
    if further := [subject for own in others for subject in _main_subjects(own)[:1]]:
        pictures += first.sheet("other-maps", "The other maps", partial(_further_sheet, further))
    return [Section("", pictures=tuple(pictures))] if pictures else []


def _study_sections(illustrator: Illustrator) -> list[Section]:
    study = illustrator.study
    sections = _export(study)
    for analysis in analyses_of(study):
        sections += analysis.sections(study, illustrator)
    for part in (_plain_maps, _fusion, _segments):
        sections += part(study, illustrator)
    return sections


def _checks(illustrators: Sequence[Illustrator]) -> list[Section]:
    """The check picture of each heart."""
    by_heart: dict[Heart, Illustrator] = {}
    for own in sorted(illustrators, key=lambda own: not has_segments(own.study)):
        by_heart.setdefault(own.study.heart, own)
    return [section for own in by_heart.values() for section in _check(own.study, own.featured)]


def _folded(sections: Sequence[Section], fold: str, suffix: str = "") -> Iterator[Section]:
    """A featured picture stays in the open, with its section's words. All else is folded away."""
    for section in sections:
        featured = tuple(picture for picture in section.pictures if picture.featured)
        rest = tuple(picture for picture in section.pictures if not picture.featured)
        if not featured:
            yield replace(section, fold=fold)
            continue
        yield Section(section.title + suffix, section.text, section.facts, featured)
        if rest or section.tables:
            yield Section(section.title, pictures=rest, tables=section.tables, fold=fold)


def _main_subjects(illustrator: Illustrator) -> list[Subject]:
    """Less those that an analysis features itself."""
    subjects = [find_subjects(illustrator.study, name)[0] for name in main_maps(illustrator.study)]
    return [own for own in subjects if (own.role, own.name) not in illustrator.featured_maps]


def _main_sheet(subjects: Sequence[Subject], recipe: Recipe) -> Sheet:
    """The composer's usual views of each map, and its means by segment."""
    study, recipe = subjects[0].study, recipe.changed(show=[own.name for own in subjects])
    sheet = sheet_of(study, recipe)
    if study.landmarks() is None or study.find(MAP) is None:
        return sheet
    means = sheet_of(study, recipe.changed(views="segments")).blocks
    blocks = zip(sheet.blocks, means, strict=True)
    return replace(sheet, blocks=tuple(replace(a, panels=a.panels + b.panels) for a, b in blocks))


def _further_sheet(subjects: Sequence[Subject], recipe: Recipe) -> Sheet:
    """A block for each study. Maps of one chamber are seen from one side."""
    blocks, remarks, views = [], list[str](), dict[object, View]()
    for own in subjects:
        study = own.study
        shown = recipe.changed(views="facing,polar" if study.landmarks() else "facing,PA")
        sheet = sheet_of(study, shown, (own.role, own.name))
        (block,) = sheet.blocks
        view, second = block.panels
        assert isinstance(view, View)
        first = views.setdefault((study.export, own.role, own.place), view)
        panels = (replace(view, title=first.title, axes=first.axes), second)
        blocks.append(Block(f"{study.name}: {own.quantity.label}", block.quantity, panels))
        remarks += sheet.remarks
    return Sheet(tuple(blocks), tuple(dict.fromkeys(remarks)))


def _check(study: Study, illustrator: Illustrator) -> list[Section]:
    anatomy, orientation = study.anatomy(), study.heart.orientation()
    if anatomy is None and not has_segments(study):
        return []
    text = [handedness(study)]
    if orientation.mirrored or not orientation.has_patient_frame:
        text.append(_TURNED)
    if orientation.missing_segments:
        text.append(f"Segments beyond the scan: {', '.join(map(str, orientation.missing_segments))}.")
    pictures = (
        illustrator.plot("check", _WHAT_TO_CHECK, lambda: check_picture(study)) if has_segments(study) else []
    )
    tables = (label_table(anatomy.labels),) if anatomy and anatomy.labels else ()
    return [Section("Check the anatomy", (" ".join(text),), pictures=tuple(pictures), tables=tables)]


def _export(study: Study) -> list[Section]:
    if "export" not in study.findings():
        return []
    summary = study.findings()["export"].summary
    facts = {
        "Map": summary["map"],
        "Chamber": chamber_sentence(study),
        "Format": summary["format"],
        "Mapping points": str(summary["points"]),
        "Ablation sites in the study": str(len(study.lesions())),
    }
    return [Section("Input", facts=facts)]


def _plain_maps(study: Study, illustrator: Illustrator) -> list[Section]:
    if any(analysis.main_maps for analysis in analyses_of(study)) or study.find(MAP) is None:
        return []
    role = CT if study.find(CT) else MAP
    pictures = [
        picture
        for name in ("bipolar_mv", "pace_map_bipolar_mv", "activation_ms")
        if name in study.map_names(role)
        for picture in illustrator.maps(role, name)
    ]
    return [Section("Voltage and activation", pictures=tuple(pictures))] if pictures else []


def _fusion(study: Study, illustrator: Illustrator) -> list[Section]:
    if "fusion" not in study.findings():
        return []
    if cause := study.withheld(ON_CT):
        return [Section("Fusion with CT", (f"{fit_sentence(study)} {cause.for_report()}",))]
    pictures = illustrator.views(MAP, FUSION_RESIDUAL.name, _VIEWS, marks="none")
    return [Section("Fusion with CT", (fit_sentence(study),), pictures=tuple(pictures))]


def _segments(study: Study, illustrator: Illustrator) -> list[Section]:
    landmarks, table = study.landmarks(), segment_table(study)
    if landmarks is None or not table:
        return []
    role = CT if study.find(CT) else next(iter(study.layers()))
    pictures = (
        illustrator.views(role, AHA_SEGMENT.name, _VIEWS, marks="none") if _is_own_surface(study) else []
    )
    if WALL_THICKNESS.name in study.map_names(role) and "wall" not in study.findings():
        pictures += illustrator.maps(role, WALL_THICKNESS.name)
    names = {name: table.pop(name) for name in ("segment", "name")}
    columns = [(_heading(study, name), values) for name, values in table.items() if _is_news(study, name)]
    count = -(-len(columns) // _MOST_COLUMNS)
    parts = [columns[len(columns) * n // count : len(columns) * (n + 1) // count] for n in range(count)]
    tables = tuple(
        Table("By segment, continued" if n else "By segment", names | dict(own))
        for n, own in enumerate(parts)
    )
    facts = {"Landmarks": _LANDMARK_SOURCES[landmarks.source]}
    return [Section("AHA segments", facts=facts, pictures=tuple(pictures), tables=tables)]


def _is_own_surface(study: Study) -> bool:
    """False for a later map of a chamber whose segments the report already shows."""
    alike = [
        own
        for own in study.of_same_patient()
        if own.chamber_choice().chamber == study.chamber_choice().chamber
    ]
    return study == alike[0]


def _is_news(study: Study, column: str) -> bool:
    """A caveat stands beside its map, and the share of a region is drawn with it."""
    return not column.endswith("_note") and study.quantity(column.removeprefix("mean_")).scale != "yes_no"


def _heading(study: Study, column: str) -> str:
    quantity = study.quantity(name := column.removeprefix("mean_"))
    if name == column or quantity.label == name:
        return column
    return f"{quantity.title}, mean"
