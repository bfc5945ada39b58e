"""Writing studies as a result folder."""

import json
import math
import platform
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from vtkmodules.vtkCommonCore import vtkVersion

import EPStudyLib
from EPStudyLib.errors import InputError
from EPStudyLib.figures.canvas import save_figure
from EPStudyLib.figures.composer.layout import compose
from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.figures.parallel import Drawing, draw_all
from EPStudyLib.figures.report import write_report
from EPStudyLib.figures.viewpoints import STANDARD_VIEWS
from EPStudyLib.geometry.interpolation import InterpolationSettings
from EPStudyLib.io.anatomy.volumes import write_segments
from EPStudyLib.io.meshes import write_surface
from EPStudyLib.io.tables import write_csv
from EPStudyLib.notices import Notice, by_severity, summary_of
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records.findings import blanked
from EPStudyLib.scene.analyses import analyses_of
from EPStudyLib.scene.composition import sheet_of
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.display.check import check_summary
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.results.live import live_study
from EPStudyLib.scene.results.remarks import chamber_summary, named_notices, opening_words, study_notices
from EPStudyLib.scene.results.sections import report_sections
from EPStudyLib.scene.segments import wall_segments
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.patient import LANDMARK_NAMES
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.scene.tables import point_table, segment_table


def write_results(
    studies: Sequence[Study],
    folder: Path | str,
    *,
    figures: bool = True,
    progress: Progress = silent,
    parallel: bool = False,
) -> list[Notice]:
    """Write tables, meshes, figures and one report, and return the notices of all studies.

    The first study's files go into `folder`, and each other study's into a subfolder. With `parallel`,
    copies of this process draw the figures, which a program with a window must not ask for.
    """
    folder, summaries, illustrators = Path(folder), [], []
    drawings: list[Drawing] = []
    for number, study in enumerate(studies):
        progress(0.0, "Writing tables")
        words = re.findall(r"[^\W\d_]+", study.name.lower())
        target = folder / "-".join([str(number + 1), *words])[:60] if number else folder
        target.mkdir(parents=True, exist_ok=True)
        illustrators.append(
            Illustrator(study, target / "figures" if figures else None, sheet_of, drawings.append)
        )
        write_data(study, target)
        summaries.append(summarise(study))
        write_summary(summaries[-1], target / "summary.json")
    sections = report_sections(illustrators, folder)
    draw_all(drawings[::-1], progress, parallel=parallel)  # The overview is last and takes longest.
    progress(1.0, "Writing the report")
    write_report(
        folder / "report.html",
        studies[0].name,
        sections,
        findings=opening_words(studies),
        live=[own for own in map(live_study, studies) if own] if figures else (),
        notices=named_notices(studies),
        settings={
            name: values for summary in summaries[::-1] for name, values in summary["settings"].items()
        },
        versions=versions(),
    )
    return by_severity(notice for study in studies for notice in study_notices(study))


def write_figures(study: Study, folder: Path, progress: Progress = silent) -> None:
    """The map on show: a file for each standard view, and for each polar plot."""
    role, name = appearance.shown(study) or ("", "")
    if not name:
        raise InputError("No map is on show.", remedy="Choose one first.")
    recipe, stem = study.settings(FigureSettings).panel_recipe(), re.sub(r"[^\w-]", "_", name)
    for view in (*STANDARD_VIEWS, *(("polar", "segments") if study.landmarks() else ())):
        progress(0.0, "Drawing figures")
        figure = compose(sheet_of(study, replace(recipe, views=view), (role, name)), recipe)
        is_flat = view not in STANDARD_VIEWS
        for suffix in (".png", ".svg")[: 1 + is_flat]:
            path = folder / (f"{stem}-{view}{suffix}" if is_flat else f"{stem}-{role}-{view}{suffix}")
            save_figure(figure, path, dpi=recipe.dpi)


def write_data(study: Study, folder: Path) -> None:
    """The study's surfaces, tables and segments. Its first surface is `map.vtp`."""
    for number, role in enumerate(study.layers()):
        surface = study.world_surface(role)
        arrays = {name: values for name, values in surface.arrays.items() if not study.withheld(name)}
        write_surface(replace(surface, arrays=arrays), folder / f"{role if number else MAP}.vtp")
    if study.find(schema.POINTS) is not None:
        write_csv(point_table(study), folder / "points.csv")
    if segments := segment_table(study):
        write_csv(segments, folder / "segments.csv")
    if (wall := wall_segments(study)) is not None:
        write_segments(wall, folder / "segments.seg.nrrd")
    for analysis in analyses_of(study):
        analysis.write_files(study, folder)


def summarise(study: Study) -> dict[str, Any]:
    """What `summary.json` holds."""
    findings, summary = study.findings(), dict[str, Any]()
    for found in findings.values():
        summary |= found.summary
    for analysis in analyses_of(study):
        summary |= analysis.summary(study)
    if study.find(schema.FUSION) is not None:
        summary["matrix"] = study.map_to_world().tolist()
    if (landmarks := study.landmarks()) is not None:
        summary["landmarks_mm"] = dict(zip(LANDMARK_NAMES, landmarks.points_mm.tolist(), strict=True))
        summary["landmark_source"] = landmarks.source
    summary |= check_summary(study) | chamber_summary(study)
    settings = {name: found.settings for name, found in findings.items() if found.settings}
    settings["interpolation"] = study.settings(InterpolationSettings).as_dict()
    settings["figures"] = study.settings(FigureSettings).as_dict()
    summary = blanked(summary, study.all_withheld()) | {"settings": settings, "versions": versions()}
    return {"frame": "RAS"} | summary | summary_of(study_notices(study))


def versions() -> dict[str, str]:
    return {
        "epmapping": EPStudyLib.__version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "vtk": vtkVersion.GetVTKVersion(),
    }


def write_summary(summary: dict[str, Any], path: Path) -> None:
    """Strict JSON, in which a missing number is null."""
    path.write_text(json.dumps(_strict(summary), indent=2, ensure_ascii=False) + "\n", "utf-8")


def _strict(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        # Saving a scene can change a transform's last digit, which is no change of result.
        return float(f"{value:.10g}") if math.isfinite(value) else None
    return value
