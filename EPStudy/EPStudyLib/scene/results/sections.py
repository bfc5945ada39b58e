"""The parts of a report that every study has: the check picture, input, fusion and the segment table."""

from collections.abc import Sequence

from EPStudyLib.figures.label_uses import label_table
from EPStudyLib.figures.report import Section, Table
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.records.quantity import AHA_SEGMENT, FUSION_RESIDUAL, WALL_THICKNESS
from EPStudyLib.scene.analyses import analyses_of
from EPStudyLib.scene.composition.subjects import main_maps
from EPStudyLib.scene.display.check import check_picture, handedness, has_segments
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.results.remarks import chamber_sentence, fit_sentence, headlines
from EPStudyLib.scene.study import CT, MAP, Study
from EPStudyLib.scene.tables import segment_table

_VIEWS = ("RAO", "LAO", "PA", "inferior")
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
_TURNED = "The 3D views below show the heart as it would lie in the patient. Files keep the image's frame."


def opening_sections(illustrators: Sequence[Illustrator]) -> list[Section]:
    """The check picture of each heart, then the overview with the findings of all studies."""
    studies = [illustrator.study for illustrator in illustrators]
    by_heart = {
        own.study.heart: own
        for own in sorted(illustrators, key=lambda own: not has_segments(own.study))[::-1]
    }
    sections = [section for own in list(by_heart.values())[::-1] for section in _check(own.study, own)]
    caption = "The main maps, on the heart" if studies[0].find(CT) else "The main maps"
    pictures = illustrators[0].composed("overview", caption) if main_maps(studies[0]) else []
    text = tuple(headlines(studies))
    return [*sections, Section("Overview", text, pictures=tuple(pictures))] if text or pictures else sections


def report_sections(study: Study, illustrator: Illustrator) -> list[Section]:
    sections = _export(study)
    for analysis in analyses_of(study):
        sections += analysis.sections(study, illustrator)
    return (
        sections
        + _plain_maps(study, illustrator)
        + _fusion(study, illustrator)
        + _segments(study, illustrator)
    )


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
    return [Section("Check the anatomy", tuple(text), pictures=tuple(pictures), tables=tables)]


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
