"""What the EPStudy panel and the command line do, on any MRML scene."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
from slicer import vtkMRMLNode, vtkMRMLScene, vtkMRMLSegmentationNode

from EPStudyLib.errors import InputError
from EPStudyLib.geometry import aha
from EPStudyLib.geometry.interpolation import InterpolationSettings
from EPStudyLib.geometry.registration import FusionSettings
from EPStudyLib.io import ReadOptions
from EPStudyLib.io.anatomy import anatomy_from_layers, read_anatomy
from EPStudyLib.jobs import Job
from EPStudyLib.preparation import LoadedMap, PreparedHeart, load_map, prepare_heart, prepare_synthetic
from EPStudyLib.records import Anatomy, Floats, Landmarks
from EPStudyLib.records.findings import Findings
from EPStudyLib.records.quantity import AHA_SEGMENT, BIPOLAR, WALL_THICKNESS
from EPStudyLib.scene import appearance, mapping, samples, segments
from EPStudyLib.scene.contents import add_map
from EPStudyLib.scene.display import set_visible
from EPStudyLib.scene.polar import update_polar_nodes
from EPStudyLib.scene.segmentations import read_layers
from EPStudyLib.scene.study import CT, MAP, Study
from EPStudyLib.scene.tables import update_tables

AnatomySource: TypeAlias = Path | vtkMRMLSegmentationNode


class StudyLogic:
    """Loads, fuses, segments and shows studies. Slow steps return a `Job`; call its `run()`."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self.scene = scene

    def studies(self) -> list[Study]:
        return Study.all_in(self.scene)

    def load(self, path: Path, options: ReadOptions | None = None) -> Job[Study]:
        """Read one map of an export into a new study."""
        return Job("Loading the export", partial(load_map, Path(path), options or ReadOptions()), self.add)

    def add(self, loaded: LoadedMap) -> Study:
        study = add_map(self.scene, loaded.export, loaded.export.map_named(loaded.map_name))
        if loaded.landmarks is not None:
            self.set_landmarks(study, loaded.landmarks)
        else:
            update_tables(study)
        self._show_default(study)
        return study

    def load_synthetic(self, *, point_count: int = 1200) -> Job[Study]:
        """The synthetic patient's sinus map, fused with its CT."""

        def apply(prepared: tuple[LoadedMap, PreparedHeart]) -> Study:
            study = self.add(prepared[0])
            study.set_value("synthetic", True)
            return self.add_heart(study, prepared[1])

        return Job("Making the synthetic patient", partial(prepare_synthetic, point_count), apply)

    def load_heart(self, source: AnatomySource, *, labels: Mapping[str, int] | None = None) -> Job[Study]:
        """Read a segmentation into a new study that has no catheter map."""
        compute = partial(prepare_heart, anatomy_reader(source, labels))
        return Job(
            "Segmenting the heart", compute, lambda h: self.add_heart(Study.create(self.scene, "Heart"), h)
        )

    def fuse(
        self,
        study: Study,
        source: AnatomySource,
        settings: FusionSettings | None = None,
        *,
        labels: Mapping[str, int] | None = None,
        paired_mm: tuple[Floats, Floats] | None = None,
    ) -> Job[Study]:
        """Register the study's map to a segmentation, whose landmarks then define the segments.

        `paired_mm` holds matching points (N, 3) in the map's own coordinates and in the CT's.
        """
        if study.find(MAP) is None:
            raise InputError(f"{study.name!r} has no catheter map to fuse.", remedy="Load a mapping export.")
        fusion = settings or study.settings(FusionSettings)

        def apply(heart: PreparedHeart) -> Study:
            study.set_settings(fusion)
            return self.add_heart(study, heart)

        compute = partial(prepare_heart, anatomy_reader(source, labels), study.surface(), fusion, paired_mm)
        return Job("Fusing with the CT", compute, apply)

    def add_heart(self, study: Study, heart: PreparedHeart) -> Study:
        before = study.anatomy()
        same_heart = before is not None and is_same_heart(before, heart.anatomy)
        if not same_heart:
            _forget_earlier_heart(study)
        study.set_anatomy(heart.anatomy)
        study.set_surface(CT, "CT endocardium", heart.endocardium)
        summary = {"lv_volume_ml": heart.endocardium.signed_volume_ml, "labels": heart.anatomy.convention}
        study.set_findings("anatomy", Findings(summary, warnings=heart.anatomy.warnings))
        if (fit := heart.registration) is not None:
            study.set_fusion(fit.matrix)
            summary = {
                name: getattr(fit, name) for name in ("median_residual_mm", "rotation_deg", "coverage")
            }
            study.set_findings(
                "fusion", Findings(summary, study.settings(FusionSettings).as_dict(), fit.warnings)
            )
            mapping.exchange_with_ct(study)
        # Fusing again must not undo the user's corrections to the same heart's landmarks.
        self.set_landmarks(study, (study.landmarks() if same_heart else None) or heart.landmarks)
        self._show_default(study)
        return study

    def set_landmarks(self, study: Study, landmarks: Landmarks) -> None:
        aha.aha_segments(landmarks.points_mm, landmarks)  # Refuses impossible ones before anything changes.
        is_new = study.find("landmarks") is None
        study.set_landmarks(landmarks)
        if is_new:
            study.find("landmarks").CreateDefaultDisplayNodes()
            set_visible(study.find("landmarks"), False)
        self.update_segments(study)

    def update_segments(self, study: Study) -> None:
        """Follow the landmarks after they were moved."""
        segments.label_surfaces(study)
        segments.label_myocardium(study)
        update_tables(study)

    def update_fusion(self, study: Study) -> None:
        """Follow the fusion transform after it was edited."""
        mapping.exchange_with_ct(study)
        study.remove("marker")
        study.set_findings("fusion", mapping.edited_fusion_findings(study))
        segments.label_surfaces(study)
        update_tables(study)

    def reset_landmarks(self, study: Study) -> None:
        """Put the landmarks back where they were before the user moved them."""
        as_set = study.value("landmarks")
        self.set_landmarks(study, Landmarks.from_points(np.array(as_set["points_mm"]), as_set["source"]))

    def plot_on_segments(self, study: Study, node: vtkMRMLNode, array: str = "") -> str:
        """Show the segment means of a model's point array, or of a volume within the myocardium.

        Returns the name of the new map.
        """
        name = samples.keep_samples(study, node, array)
        segments.label_surfaces(study)
        update_tables(study)
        self.show(study, name, polar=False)
        return name

    def set_interpolation(self, study: Study, settings: InterpolationSettings) -> None:
        if settings != study.settings(InterpolationSettings):
            study.set_settings(settings)
            if settings.interpolation == "gaussian":
                mapping.adopt_vendor_values(study)
            mapping.spread_points(study)
            update_tables(study)

    def set_limits(self, study: Study, name: str, limits: tuple[float, float] | None) -> None:
        """Choose the ends of a map's colour scale; None fits them to the data."""
        if limits is not None and not limits[0] < limits[1]:
            raise InputError(
                f"The colour scale runs from {limits[0]:g} to {limits[1]:g}.", remedy="Swap them."
            )
        study.set_value("chosen_limits", study.value("chosen_limits", {}) | {name: limits})

    def show(self, study: Study, name: str, *, role: str | None = None, polar: bool = True) -> None:
        """Show a map in 3D, on the CT if it is there, and with `polar` draw its polar plot nodes."""
        having = [layer for layer in study.layers() if name in appearance.map_names(study, layer)]
        role = role or (CT if CT in having else next(iter(having), None))
        if role not in having:
            raise InputError(f"{study.name!r} has no map named {name!r}.", remedy="Run its analysis first.")
        appearance.show(study, role, name)
        if polar:
            update_polar_nodes(study, role, name)

    def _show_default(self, study: Study) -> None:
        if not study.layers():
            return
        role = CT if study.find(CT) else MAP
        names, (_, current) = appearance.map_names(study, role), appearance.shown(study) or ("", "")
        preferred = [name for name in (current, BIPOLAR.name, AHA_SEGMENT.name, *names) if name in names]
        appearance.show(study, role, next(iter(preferred), ""))


def _forget_earlier_heart(study: Study) -> None:
    """The next heart may have no wall, or lie elsewhere, and then nothing would replace these."""
    samples.forget_samples(study)
    study.remove("segments")
    if study.find(CT) is not None:
        study.remove_maps([WALL_THICKNESS.name])


def anatomy_reader(source: AnatomySource, labels: Mapping[str, int] | None = None) -> Callable[[], Anatomy]:
    """A function that pickles and reads the anatomy of a file or of a segmentation node."""
    if isinstance(source, Path | str):
        return partial(read_anatomy, Path(source), labels)
    return partial(anatomy_from_layers, read_layers(source), labels)


def is_same_heart(first: Anatomy, second: Anatomy) -> bool:
    same_grid = np.allclose(first.heart.index_to_ras, second.heart.index_to_ras)
    return same_grid and np.array_equal(first.heart.voxels, second.heart.voxels)
