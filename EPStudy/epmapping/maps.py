"""A catheter map and its analyses. Each imports its own module, which Slicer may not have loaded."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from vtkmodules.vtkCommonDataModel import vtkPolyData

from epmapping.keywords import changed
from epmapping.results import Result, finished, table, warn_of
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.comparison.changes import CHANGES, ChangeSettings
from EPStudyLib.geometry.lesion_lines import LesionSettings
from EPStudyLib.geometry.meshes.polydata import to_polydata
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io import read_recording
from EPStudyLib.io.navigation import Identity
from EPStudyLib.io.options import parse_list
from EPStudyLib.io.staging import staged_folder
from EPStudyLib.jobs.planning import planning_files
from EPStudyLib.logic import (
    OWN_QUANTITIES,
    DeclaredLogic,
    Document,
    StudyLogic,
    TargetLogic,
    WallLogic,
    lesions,
    regions,
    remap,
)
from EPStudyLib.logic.filtering import filter_points
from EPStudyLib.logic.navigation import SurfaceSettings
from EPStudyLib.logic.own_quantities import add_quantity
from EPStudyLib.logic.region_results import region_table
from EPStudyLib.notices import Notice
from EPStudyLib.packages import declared
from EPStudyLib.records import Columns, Quantity
from EPStudyLib.records.chamber import Chamber
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.scene.study import CT, MAP, Study

if TYPE_CHECKING:
    from pandas import DataFrame


class Map(Result):
    """One map of a patient, or a segmented heart that has none.

    A method's `**settings` are the flags of its command, with `_` for `-`. Those not given stay as they were.
    """

    def __init__(self, study: Study) -> None:
        super().__init__(study, "")

    def __repr__(self) -> str:
        return f"<Map {self.name!r}: {self.study.chamber_choice().title}, {len(self.study.points())} points>"

    def __getattr__(self, name: str) -> Callable[..., Result]:
        """Each declared analysis is a method."""
        return partial(self._run_declared, name) if name in declared() else super().__getattribute__(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *declared()]

    @property
    def name(self) -> str:
        """As in the export."""
        return self.study.name

    @property
    def chamber(self) -> Chamber | None:
        """`lv`, `rv`, `epicardium`, `la`, `ra` or `aorta`; None if it could not be told."""
        return self.study.chamber_choice().chamber

    @property
    def quantities(self) -> list[str]:
        """The names of what can be plotted."""
        return sorted({name for role in self.study.layers() for name in self.study.map_names(role)})

    def set_chamber(self, chamber: Chamber | None) -> None:
        """Say what the map is of. A fused map is fitted anew.

        Args:
            chamber: One of those of `chamber`, or None to have it recognised again.
        """
        StudyLogic(self.study.scene).set_chamber(self.study, chamber).run()
        warn_of(self.study)

    def exclude(self, points: Iterable[int | str] | int | str, excluded: bool = True) -> None:
        """Leave points out of every map, table and figure. `Patient.undo` takes it back.

        Args:
            points: Their ids, as in the column `id` of `by_point`.
            excluded: False lets them count again.
        """
        listed = points if isinstance(points, Iterable) and not isinstance(points, str) else [points]
        Document(self.study).exclude(self.study, map(str, listed), excluded)
        warn_of(self.study)

    def filter(self, **limits: tuple[float | None, float | None] | None) -> None:
        """Keep only the points within limits, in every map, table and figure. `Patient.undo` takes it back.

        Args:
            **limits: The least and the most to keep of `distance_mm` from the wall, `force_g`, the bipole's
                baseline `noise_mv` or `cycle_ms`. None leaves an end open, or removes the filter.
        """
        filter_points(self.study, limits).run()
        warn_of(self.study)

    def set_activation(self, point: int | str, time_ms: float | None) -> None:
        """Move a point's annotation. `Patient.undo` takes it back.

        Args:
            point: Its id.
            time_ms: From the timing reference. None goes back to the export's time.
        """
        Document(self.study).set_activation(self.study, str(point), time_ms)
        warn_of(self.study)

    def add_quantity(self, name: str, values: ArrayLike, unit: str = "", label: str = "") -> Result:
        """Map values of your own. They reach the CT, both tables, the report and the saved scene.

        Args:
            name: For `plot` and the tables' columns. If an analysis later brings a map of this name, yours
                becomes `own_NAME`, with the note `quantity_renamed`.
            values: One for each row of `by_point`, with NaN where there is none. A pandas Series is placed
                by its index, which holds rows of `by_point` or the points' ids as text.
            unit: For the legend.
            label: The legend's words, if they differ from the name.
        """
        add_quantity(self.study, Quantity(name, label or name, unit), _in_order(values, self.study))
        return finished(self.study, OWN_QUANTITIES.name, name)

    def mesh(self, on_ct: bool = False) -> vtkPolyData:
        """A copy of the surface with every map as a point array, in RAS. `pyvista.wrap` takes it.

        Args:
            on_ct: Give the CT's surface of this chamber, and not the catheter's.
        """
        study = self.study
        if on_ct and study.find(CT) is None:
            raise InputError(study.withheld(ON_CT) or f"{self.name!r} is not fused with a CT.")
        role = MAP if study.find(MAP) and not on_ct else CT
        surface = study.world_surface(role)
        return to_polydata(
            replace(surface, arrays={n: surface.arrays[n].copy() for n in study.map_names(role)})
        )

    def add_region(self, name: str, shape: Path | str | ArrayLike, subtracted: bool = False) -> Result:
        """Name a part of the map. It becomes the yes-or-no map `region_NAME`. `Patient.undo` takes it back.

        Args:
            name: For tables and figures. Using a name again replaces that region.
            shape: A closed curve, as a file or as RAS positions; or terms such as `bipolar_mv<0.5 & roof`.
            subtracted: Take it out of the body and of every other region, as for a vein.
        """
        regions.define(self.study, name, shape, subtracted=subtracted)
        return finished(self.study, regions.REGIONS, regions.map_name(name))

    def remove_region(self, name: str) -> None:
        """Remove a region or a distance. `Patient.undo` brings it back.

        Args:
            name: As it was given.
        """
        regions.remove(self.study, name)

    def by_region(self) -> "DataFrame":
        """A row for the chamber's body and for each region, as in `regions.csv`."""
        regions.measure(self.study)
        return self._table(regions.REGIONS, region_table).set_index("name")

    def distance(self, name: str, places: Path | str | ArrayLike) -> float:
        """The shortest way along the surface, in mm. It is kept for the report.

        Args:
            name: For the report.
            places: Two or more, in order, as a file or as RAS positions.
        """
        return regions.add_distance(self.study, name, places)

    def lesions(self, **settings: Any) -> "DataFrame":
        """A row for each ablation site. Figures and the report then show their colours and gaps.

        Args:
            **settings: Of `epmap measure`, such as `gap_mm` or `lesion_colour`.
        """
        lesions.judge(self.study, *changed(settings, self.study.settings(LesionSettings)))
        return self._table(lesions.NAME, lesions.lesion_table)

    def gaps(self, **settings: Any) -> "DataFrame":
        """A row for each gap in a line of ablation sites.

        Args:
            **settings: As for `lesions`.
        """
        self.lesions(**settings)
        return self._table(lesions.NAME, lesions.gap_table)

    def duration(self, **settings: Any) -> Result:
        """Electrogram duration, and the burden of low voltage.

        Args:
            **settings: Of `epmap substrate`, such as `prolonged_ms`, `scar_mv` or `healthy_mv`.
        """
        from EGMDurationLib.duration import DurationSettings
        from EGMDurationLib.logic import DurationLogic
        from EGMDurationLib.voltage import VoltageSettings

        study = self.study
        chosen = changed(settings, study.settings(DurationSettings), study.settings(VoltageSettings))
        DurationLogic(study.scene).analyse(study, *chosen).run()
        return finished(
            study, "duration", "egm_duration_ms" if "egm_duration_ms" in self.quantities else "bipolar_mv"
        )

    def conduction(self, **settings: Any) -> Result:
        """Late activation, deceleration zones and conduction velocity.

        Args:
            **settings: The conduction settings of `epmap substrate`.
        """
        from EGMDurationLib.conduction import ConductionSettings
        from EGMDurationLib.logic import ConductionLogic

        study = self.study
        ConductionLogic(study.scene).analyse(
            study, *changed(settings, study.settings(ConductionSettings))
        ).run()
        late = "late_activation_ms"
        return finished(study, "conduction", late if late in self.quantities else "velocity_m_per_s")

    def abnormal(self, model: Path | str | None = None) -> Result:
        """The probability that each electrogram is abnormal.

        Args:
            model: A classifier from `epmap train`, or "starter" for the one that knows only simulated
                signals. By default the map's own; with none, only late potentials are mapped.
        """
        from EGMDurationLib.abnormal.model import read_model
        from EGMDurationLib.logic import AbnormalLogic

        AbnormalLogic(self.study.scene).analyse(self.study, read_model(Path(model)) if model else None).run()
        shown = "abnormal_probability"
        return finished(self.study, "abnormal", shown if shown in self.quantities else "late_potential_ms")

    def pace(self, vt: Path | str | Sequence[Path | str] = (), **settings: Any) -> Result:
        """The stimulus-to-QRS delay, the change of QRS shape, and the match with each VT.

        Args:
            vt: A 12-lead ECG file of a VT, or several.
            **settings: Of `epmap pace`, such as `long_sqrs_ms`.
        """
        from PacedMappingLib.logic import PaceLogic
        from PacedMappingLib.map_settings import PaceMapSettings
        from PacedMappingLib.settings import PacingSettings

        study, logic = self.study, PaceLogic(self.study.scene)
        vts = [read_recording(Path(path)) for path in ([vt] if isinstance(vt, Path | str) else vt)]
        chosen = changed(settings, study.settings(PacingSettings), study.settings(PaceMapSettings))
        logic.analyse(study, *chosen, vt=vts[0] if vts else None).run()
        if vts:
            logic.remove_further_vts(study)
        for further in vts[1:]:
            logic.add_vt(study, further)
        return finished(study, "pace", "sqrs_ms")

    def wall(
        self,
        lge: Path | str | None = None,
        segmentation: Path | str | None = None,
        *,
        scar_mirrored: bool | None = None,
        **settings: Any,
    ) -> Result:
        """Thinning, candidate channels and scar in the image.

        Args:
            lge: A late-enhancement MR image, from which scar is taken.
            segmentation: A second segmentation, with a scar label or drawn on `lge`.
            scar_mirrored: Whether that segmentation is a mirror image of the patient.
            **settings: Such as `thin_mm`, or `near` for the structures to give distances to.
        """
        study, logic = self.study, WallLogic(self.study.scene)
        logic.set_settings(study, *changed(settings, study.settings(WallSettings)))
        if lge or segmentation:
            logic.add_scar(
                study,
                Path(lge) if lge else None,
                Path(segmentation) if segmentation else None,
                mirrored=scar_mirrored,
            ).run()
        return finished(study, "wall", "wall_thickness_mm")

    def target(
        self,
        dicom: Path | str | None = None,
        folder: Path | str = ".",
        *,
        planning_anatomy: Path | str | None = None,
        transform: Path | str | None = None,
        curve: Path | str | None = None,
        accept: str | Sequence[str] = (),
        **settings: Any,
    ) -> Result:
        """A target for radioablation, made anew from these settings alone.

        Args:
            dicom: The folder of a CT series, to write the target on.
            folder: Where `target.dcm` and `target.seg.dcm` go.
            planning_anatomy: The series' own segmentation, if it is not the scan that was segmented.
            transform: Or Slicer's rigid transform of the heart onto it.
            curve: The file of a closed curve on the CT's wall. Its smaller side counts.
            accept: The codes of doubts that you have checked. Any other doubt stops the writing.
            **settings: Of `epmap target`, such as `segments="5,11"`, `where` or `margin_mm`.
        """
        study, logic = self.study, TargetLogic(self.study.scene)
        if not dicom and (planning_anatomy or transform):
            raise InputError("The heart is placed on a series, but none is given.", remedy="Give `dicom`.")
        if dicom:
            planning_files(Path(folder))  # A refusal must leave the saved target as it is.
        (chosen,) = changed(settings, TargetSettings())
        logic.define(study, chosen, regions.read_loop(Path(curve)) if curve else None)
        if dicom:
            logic.write_dicom(
                study,
                Path(dicom),
                Path(folder),
                segmentation=Path(planning_anatomy) if planning_anatomy else None,
                transform=Path(transform) if transform else None,
                accept=_codes(accept),
            ).run()
        StudyLogic(study.scene).accept(study, *_codes(accept))
        return finished(study, "target")

    def send(
        self,
        system: str,
        folder: Path | str,
        *,
        patient_name: str = "",
        patient_id: str = "",
        accept: str | Sequence[str] = (),
        **settings: Any,
    ) -> list[Notice]:
        """Write the heart, a map and the target for a mapping system, and return what to check there.

        Args:
            system: `carto` or `ensite`.
            folder: A new folder for the files.
            patient_name: For the files' header alone.
            patient_id: Likewise.
            accept: The codes of doubts that you have checked. Any other doubt stops the writing.
            **settings: `show` for the map, and `structures` for the other surfaces.
        """
        study, identity = self.study, Identity(patient_name, patient_id)
        (chosen,) = changed(settings, study.settings(SurfaceSettings))
        with staged_folder(Path(folder)) as draft:
            logic = TargetLogic(study.scene)
            return logic.write_surfaces(study, system, draft, chosen, identity, accept=_codes(accept))

    def compare(self, noninvasive: Result, **settings: Any) -> Result:
        """What has changed in a later map, or how well a non-invasive map agrees with this one.

        Args:
            noninvasive: A result of `Patient.activation` or `Patient.ecgi`, or a later map of this chamber.
            **settings: Of `epmap compare`, or for a non-invasive map of `epmap validate`.
        """
        study, other = self.study, noninvasive.study
        if other.find(MAP):
            remap.compare(study, other, *changed(settings, study.settings(ChangeSettings))).run()
            shown = (own.name for own in CHANGES.values() if own.name in self.quantities)
            return finished(study, remap.NAME, next(shown, ""))
        from NoninvasiveMapLib.comparison import ComparisonSettings
        from NoninvasiveMapLib.logic import ComparisonLogic

        chosen = changed(settings, self.study.settings(ComparisonSettings))
        ComparisonLogic(self.study.scene).compare(noninvasive.study, self.study, *chosen).run()
        return finished(self.study, "comparison", "difference_ms")

    def _table(self, analysis: str, columns_of: Callable[[Study], Columns]) -> "DataFrame":
        if cause := self.study.withheld(analysis):
            raise InputError("The table is withheld.", None, cause.wording, cause.setting)
        warn_of(self.study)
        return table(columns_of(self.study))

    def _run_declared(self, name: str, /, **settings: Any) -> Result:
        study, logic = self.study, DeclaredLogic(name)
        logic.analyse(study, *changed(settings, study.settings(logic.declaration.settings))).run()
        return finished(study, name, logic.main_map(study))


def _in_order(values: Any, study: Study) -> ArrayLike:
    """A Series may be sorted or filtered. The points that it lacks get NaN."""
    if not hasattr(values, "reindex") or np.asarray(values).dtype.kind not in "fiub":
        return values
    ids = study.points().ids
    for labels in (range(len(ids)), ids):
        if values.index.is_unique and values.index.isin(labels).all():
            return values.astype(float).reindex(labels)
    remedy = "Keep the index of `by_point`, or index it by `id`, with each point once."
    raise InputError("The values' index does not say which points they belong to.", remedy=remedy)


def _codes(accept: str | Sequence[str]) -> Sequence[str]:
    return parse_list(accept) if isinstance(accept, str) else accept
