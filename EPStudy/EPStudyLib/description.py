"""What a file holds, for `epmap info`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from EPStudyLib.io import ReadOptions, read, recognises
from EPStudyLib.io.anatomy import looks_like_anatomy, read_anatomy
from EPStudyLib.records import Anatomy, ChamberMap, MappingStudy, Recording, Tissue


def describe_file(path: Path, options: ReadOptions, labels: dict[str, int] | None = None) -> dict[str, Any]:
    if not recognises(path) and looks_like_anatomy(path):
        return _describe_anatomy(read_anatomy(path, labels))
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
        "warnings": list(export.warnings),
    }


def _describe_recording(recording: Recording) -> dict[str, Any]:
    return {
        "format": recording.format,
        "channels": list(recording.channel_names),
        "samples": recording.samples_mv.shape[1],
        "rate_hz": recording.rate_hz,
        "warnings": list(recording.warnings),
    }


def _describe_anatomy(anatomy: Anatomy) -> dict[str, Any]:
    volumes = {tissue.name.lower(): anatomy.mask(tissue).sum() * anatomy.heart.voxel_ml for tissue in Tissue}
    return {
        "format": "Segmentation",
        "labels": anatomy.convention,
        "volumes_ml": {name: round(float(volume), 1) for name, volume in volumes.items() if volume},
        "warnings": list(anatomy.warnings),
    }


def as_text(description: dict[str, Any]) -> str:
    lines = []
    for key, value in description.items():
        if key == "maps":
            row = "  {name}: {vertices} vertices, {triangles} triangles, {points} points, {volume_ml:.1f} mL"
            lines += ["maps:", *(row.format(**chamber) for chamber in value)]
        elif isinstance(value, dict):
            lines += [f"{key}:", *(f"  {name}: {item}" for name, item in value.items())]
        elif value != []:
            lines.append(f"{key}: {', '.join(value) if isinstance(value, list) else value}")
    return "\n".join(lines)
