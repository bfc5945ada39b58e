"""Reading what ECG imaging needs, and imaging it. None of this needs a scene, so a child process can."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.landmarks import find_landmarks
from EPStudyLib.io import ReadOptions, read_recording, read_surface, recognises
from EPStudyLib.io.anatomy import looks_like_anatomy, read_anatomy
from EPStudyLib.io.positions import read_positions
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import Anatomy, Landmarks, Recording, Sites, Surface
from NoninvasiveMapLib.ecgi.epicardium import epicardium
from NoninvasiveMapLib.ecgi.imaging import Imaging, image_heart
from NoninvasiveMapLib.ecgi.settings import EcgiSettings


@dataclass(frozen=True, eq=False)
class Sources:
    """Each input as a file or as a record. The heart may also be a function that reads a segmentation."""

    signals: Path | Recording
    electrodes: Path | Sites
    heart: Path | Surface | Anatomy | Callable[[], Anatomy]
    torso: Path | Surface | None
    options: ReadOptions
    labels: Mapping[str, int] | None = None


@dataclass(frozen=True, eq=False)
class ImagedHeart:
    """The inputs as they were read, and their result. `anatomy` is there if the heart was a segmentation."""

    recording: Recording
    electrodes: Sites
    heart: Surface
    torso: Surface | None
    anatomy: Anatomy | None
    landmarks: Landmarks | None
    imaging: Imaging


def read_and_image(
    sources: Sources,
    settings: EcgiSettings,
    template_ms: tuple[float, float] | None,
    window_ms: tuple[float, float] | None,
    progress: Progress = silent,
) -> ImagedHeart:
    progress(0.0, "Reading the signals and the geometry")
    recording, electrodes, torso, frame = (
        sources.signals,
        sources.electrodes,
        sources.torso,
        sources.options.frame,
    )
    if isinstance(electrodes, Path):
        electrodes = read_positions(electrodes, frame)
    if isinstance(recording, Path):
        recording = read_recording(recording, replace(sources.options, channel_count=len(electrodes)))
    if isinstance(torso, Path):
        torso = read_surface(torso, frame)
    shape = _read_heart(sources)
    anatomy = shape if isinstance(shape, Anatomy) else None
    heart = epicardium(shape, atrial=settings.atrial) if isinstance(shape, Anatomy) else shape
    imaging = image_heart(
        recording,
        electrodes,
        heart,
        torso,
        settings,
        template_ms=template_ms,
        window_ms=window_ms,
        progress=portion(progress, 0.2, 1),
    )
    landmarks = None if anatomy is None or settings.atrial else _landmarks(anatomy)
    return ImagedHeart(recording, electrodes, heart, torso, anatomy, landmarks, imaging)


def _read_heart(sources: Sources) -> Surface | Anatomy:
    heart = sources.heart
    if not isinstance(heart, Path):
        return heart() if callable(heart) else heart
    if not recognises(heart) and looks_like_anatomy(heart):
        return read_anatomy(heart, sources.labels)
    return read_surface(heart, sources.options.frame)


def _landmarks(anatomy: Anatomy) -> Landmarks | None:
    try:
        return find_landmarks(anatomy)
    except InputError:
        return None  # The map is still worth having, without its polar plot.
