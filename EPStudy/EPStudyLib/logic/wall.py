"""What a user can ask of the wall: other thresholds, and scar from a second image."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from slicer import vtkMRMLScene, vtkMRMLVolumeNode

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.recipe import known, listed
from EPStudyLib.geometry.registration.hearts import HeartFit
from EPStudyLib.geometry.wall.measures import ImagedScar
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io.anatomy import read_volume
from EPStudyLib.jobs import Job
from EPStudyLib.jobs.scar_images import prepare_scar
from EPStudyLib.logic.hearts import heart_registration
from EPStudyLib.logic.refresh import WALL, refresh
from EPStudyLib.logic.sources import AnatomySource, anatomy_reader
from EPStudyLib.records import Labels
from EPStudyLib.scene.display.anatomy import named_surfaces
from EPStudyLib.scene.store import nodes
from EPStudyLib.scene.study import Study


class WallLogic:
    """Every study on a segmented wall has its thinning and scar. These change them for the patient."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self.scene = scene

    def set_settings(self, study: Study, settings: WallSettings) -> None:
        if settings == study.settings(WallSettings):
            return
        for item in listed(settings.near):
            known(item, named_surfaces(study), "structure")
        study.set_settings(settings)
        refresh(study, WALL)

    def add_scar(
        self,
        study: Study,
        image: Path | vtkMRMLVolumeNode | None = None,
        segmentation: AnatomySource | None = None,
        *,
        labels: Labels | None = None,
        mirrored: bool | None = None,
    ) -> Job[Study]:
        """Take the scar from a late-enhancement `image`, or from the label of a second `segmentation`.

        That segmentation is registered to the heart, and an image lies on it. With none, the image must
        lie on the heart's own. `labels` and `mirrored` describe the second segmentation.
        """
        anatomy = study.anatomy()
        if anatomy is None or (image is None and segmentation is None):
            cause = "Scar needs a segmented heart, and an image or a second segmentation."
            raise InputError(cause, None, "Give the heart with {setting}.", controls.ANATOMY)
        read_image = None
        if image is not None:
            is_file = isinstance(image, Path | str)
            read_image = (
                partial(read_volume, image) if is_file else partial(replace, nodes.read_volume(image))
            )
        compute = (
            partial(prepare_scar, partial(replace, anatomy), read_image, None)
            if segmentation is None
            else partial(
                prepare_scar,
                anatomy_reader(segmentation, labels, mirrored=mirrored),
                read_image,
                heart_registration(study),
            )
        )

        def apply(result: tuple[ImagedScar, HeartFit | None]) -> Study:
            study.heart.set_scar(*result)
            refresh(study, WALL)
            return study

        return Job("Finding the scar", compute, apply)

    def remove_scar(self, study: Study) -> None:
        """Go back to the segmentation's own scar label, if it has one."""
        study.heart.set_scar(None)
        refresh(study, WALL)
