"""The heart model in a study's report and result folder."""

from dataclasses import replace
from pathlib import Path

from EPStudyLib.figures.report import Section
from EPStudyLib.io.meshes import write_surface
from EPStudyLib.records.quantity import AHA_SEGMENT
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.inference.plots import twelve_lead_figure
from NoninvasiveMapLib.model.mesh_files import write_volume_mesh
from NoninvasiveMapLib.scene import model


def model_facts(study: Study) -> dict[str, str]:
    found = study.findings()[model.NAME].summary
    volume_ml = found["wall_volume_ml"]
    return {
        "Conductor": found["conductor"],
        "Mesh": f"{found['mesh_nodes']:,} nodes",
        "Wall volume": "withheld" if volume_ml is None else f"{volume_ml:.0f} ml",
    }


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    sections = [Section("Heart model", facts=model_facts(study))]
    if (paced := study.recording(model.PACED_ECG)) is not None:
        leads_mv, site_mm = paced.samples_mv, study.value(model.PACING_SITE)
        pictures = illustrator.featured.views(model.VENTRICLES, model.PACED.name, model.TWO_SIDES)
        pictures += illustrator.featured.plot(
            "paced-ecg", "Simulated paced QRS", lambda: twelve_lead_figure(leads_mv)
        )
        facts = {"Site (RAS)": ", ".join(f"{x:.0f}" for x in site_mm) + " mm"}
        sections.append(Section("Simulated pacing", (model.PACED.note,), facts, tuple(pictures)))
    return sections


def _write_files(study: Study, folder: Path) -> None:
    heart = model.model_of(study)
    ventricles, maps = heart.ventricles, dict(model.without_marks(study.surface(model.VENTRICLES)).arrays)
    maps[AHA_SEGMENT.name] = heart.wall_segments(study.landmarks())
    write_volume_mesh(ventricles, maps, folder / "map.vtu")
    write_surface(replace(ventricles.surface, arrays=maps), folder / "map.vtp")


ANALYSIS = Analysis(model.NAME, _sections, write_files=_write_files)
