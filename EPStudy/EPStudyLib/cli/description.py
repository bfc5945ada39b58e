"""What a file holds, for `epmap info`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from EPStudyLib.errors import InputError
from EPStudyLib.figures.label_uses import BASES, label_rows
from EPStudyLib.geometry.landmarks import left_ventricle
from EPStudyLib.io import ReadOptions, read, recognises
from EPStudyLib.io.anatomy import looks_like_anatomy, read_anatomy
from EPStudyLib.notices import fault, summary_of
from EPStudyLib.records import Anatomy, ChamberMap, Labels, MappingStudy, Recording, Tissue
from EPStudyLib.records.findings import SEGMENTS


def describe_file(
    path: Path, options: ReadOptions, labels: Labels | None = None, mirrored: bool | None = None
) -> dict[str, Any]:
    if not recognises(path) and looks_like_anatomy(path):
        return _describe_anatomy(read_anatomy(path, labels, mirrored=mirrored, frame=options.frame))
    content = read(path, replace(options, signals=frozenset()))
    return _describe_recording(content) if isinstance(content, Recording) else _describe_export(content)


def describe_map(chamber: ChamberMap) -> dict[str, Any]:
    return {
        "name": chamber.name,
        "vertices": len(chamber.surface.vertices_mm),
        "triangles": len(chamber.surface.triangles),
        "points": len(chamber.points),
        "volume_ml": round(chamber.volume_ml, 3),
        "arrays": list(chamber.surface.arrays),
    }


def _describe_export(export: MappingStudy) -> dict[str, Any]:
    return {
        "format": export.format,
        "maps": [describe_map(chamber) for chamber in export.maps],
        "ablation_sites": len(export.lesions),
        "templates": list(export.templates),
    } | summary_of(
        [*export.warnings, *(own.of(f"Map {one.name!r}") for one in export.maps for own in one.warnings)]
    )


def _describe_recording(recording: Recording) -> dict[str, Any]:
    return {
        "format": recording.format,
        "channels": list(recording.channel_names),
        "samples": recording.samples_mv.shape[1],
        "rate_hz": recording.rate_hz,
    } | summary_of(recording.warnings)


def _describe_anatomy(anatomy: Anatomy) -> dict[str, Any]:
    volumes = {tissue.name.lower(): anatomy.mask(tissue).sum() * anatomy.heart.voxel_ml for tissue in Tissue}
    description = {
        "format": "Segmentation",
        "labels": anatomy.convention,
        "label_uses": label_rows(anatomy.labels),
        "volumes_ml": {name: round(float(volume), 1) for name, volume in volumes.items() if volume},
    }
    try:
        orientation = left_ventricle(anatomy).orientation
    except InputError as error:  # The labels are still worth listing.
        return description | summary_of(
            [*anatomy.warnings, fault("no_axis", str(error), withholds=[SEGMENTS])]
        )
    return (
        description
        | {
            "mirrored": orientation.known_mirrored,
            "handedness": orientation.handedness,
            "missing_segments": list(orientation.missing_segments),
        }
        | summary_of(anatomy.warnings + orientation.warnings)
    )


def _label_line(use: dict[str, Any]) -> str:
    segment = f"{use['number']} {use['name']}".strip()
    return f"  {segment}: {use['tissue']} ({BASES[use['basis']]})"


def as_text(description: dict[str, Any]) -> str:
    lines = []
    for key, value in description.items():
        if key == "maps":
            row = "  {name}: {vertices} vertices, {triangles} triangles, {points} points, {volume_ml:.1f} mL"
            lines += ["maps:", *(row.format(**chamber) for chamber in value)]
        elif key == "label_uses":
            lines += ["label uses:", *map(_label_line, value)]
        elif key == "notices":
            lines += ["{severity} ({code}): {text}".format(**notice) for notice in value]
        elif isinstance(value, dict):
            lines += [f"{key}:", *(f"  {name}: {item}" for name, item in value.items())]
        elif value != [] and key != "warnings":
            lines.append(f"{key}: {', '.join(value) if isinstance(value, list) else value}")
    return "\n".join(lines)
