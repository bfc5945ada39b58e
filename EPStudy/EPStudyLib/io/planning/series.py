"""A DICOM image series: its headers, and where its pixels lie."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.voxels import bounding_box, cropped, sample
from EPStudyLib.records import Bools, Floats, Volume, transform_points
from EPStudyLib.records.arrays import LPS_TO_RAS

_NEEDED = (
    "ImagePositionPatient",
    "ImageOrientationPatient",
    "PixelSpacing",
    "Rows",
    "Columns",
    "SOPClassUID",
    "SOPInstanceUID",
)
_SHARED = ("StudyInstanceUID", "SeriesInstanceUID", "FrameOfReferenceUID")
_SAME_MM = 0.01  # Headers round their positions.
_LONGEST_STEP_MM = 12.0  # Beyond the thickest slices in use. A longer step is a gap.
_LONGER = 1.55  # Than the usual step. One missing slice doubles it.
_NEIGHBOURS = 8  # Steps on each side that say what is usual, since a scan may change its step on the way.
_ON_GRID = 0.02  # Of a pixel.
_ONE_SERIES = "Give a folder with the slices of one CT series, and of one phase."


@dataclass(frozen=True)
class Gap:
    """Between the slices at two heights, where one was due at every `step_mm`."""

    low_mm: float
    high_mm: float
    step_mm: float

    @property
    def missing_count(self) -> int:
        return max(round((self.high_mm - self.low_mm) / self.step_mm) - 1, 1)

    def holds(self, heights_mm: Floats) -> bool:
        """Whether any would belong to a missing slice."""
        reach_mm = self.step_mm / 2
        return bool(((heights_mm > self.low_mm + reach_mm) & (heights_mm < self.high_mm - reach_mm)).any())


@dataclass(frozen=True, eq=False)
class Series:
    """Slices in order along their normal, each with the matrix (K, 4, 4) from column, row and mm to RAS.

    `damaged_count` is of the files beside them that are empty, or are DICOM that ends within its header.
    """

    headers: list[Any]
    to_ras: Floats
    damaged_count: int = 0

    @property
    def shape(self) -> tuple[int, int]:
        """Columns, then rows."""
        return int(self.headers[0].Columns), int(self.headers[0].Rows)

    @property
    def planes_mm(self) -> Floats:
        return self.heights_mm(self.to_ras[:, :3, 3])

    def heights_mm(self, points_mm: Floats) -> Floats:
        """Above the first slice."""
        return (points_mm - self.to_ras[0, :3, 3]) @ self.to_ras[0, :3, 2]

    def gaps(self) -> list[Gap]:
        """Where a step is longer than those round it, or is long and skips a slice's number."""
        planes_mm, found = self.planes_mm, []
        steps_mm, skips = np.diff(planes_mm), np.abs(np.diff(list(map(_number, self.headers))))
        for index, step_mm in enumerate(steps_mm):
            near_mm = steps_mm[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS + 1]
            is_skipped = (
                np.isclose(step_mm / max(skips[index], 1), near_mm.min(), rtol=0.1) and skips[index] > 1
            )
            usual_mm = near_mm.min() if is_skipped else np.quantile(near_mm, 0.75, method="lower")
            if step_mm > min(_LONGER * usual_mm, _LONGEST_STEP_MM):
                found.append(
                    Gap(planes_mm[index], planes_mm[index + 1], min(float(usual_mm), _LONGEST_STEP_MM))
                )
        return found

    def shares_grid(self, volume: Volume) -> bool:
        """Whether a volume's voxels are the series' own pixels, in any order of the axes."""
        to_pixels = np.linalg.solve(self.to_ras[0], volume.index_to_ras)[:3]
        to_pixels[2] /= np.median(np.diff(self.planes_mm))
        whole = np.rint(to_pixels)
        return np.allclose(to_pixels, whole, atol=_ON_GRID) and np.abs(whole[:, :3]).sum() == 3

    def slices_of(self, points_mm: Floats) -> tuple[Floats, Floats]:
        """The slice (N,) that holds each point, or -1, and its column and row (N, 2)."""
        from_ras = np.linalg.inv(self.to_ras)
        planes_mm, heights_mm = self.planes_mm, self.heights_mm(points_mm)
        nearest = np.searchsorted((planes_mm[1:] + planes_mm[:-1]) / 2, heights_mm)
        local = np.einsum("nij,nj->ni", from_ras[nearest, :3, :3], points_mm) + from_ras[nearest, :3, 3]
        pixels, steps_mm = np.rint(local[:, :2]).astype(int), np.diff(planes_mm)
        inside = ((pixels >= 0) & (pixels < self.shape)).all(axis=1) & (
            np.abs(local[:, 2]) <= _LONGEST_STEP_MM / 2
        )
        inside &= (heights_mm >= -steps_mm[0] / 2) & (heights_mm <= planes_mm[-1] + steps_mm[-1] / 2)
        return np.where(inside, nearest, -1), pixels

    def values_at(self, points_mm: Floats) -> Floats:
        """Of the nearest pixels, in HU for a CT. NaN beyond the series, or if a slice cannot be read."""
        from pydicom import dcmread

        (slices, pixels), values = self.slices_of(points_mm), np.full(len(points_mm), np.nan)
        for index in np.unique(slices[slices >= 0]):
            # It may have no pixels, or no decoder.
            with suppress(AttributeError, RuntimeError, ValueError), warnings.catch_warnings(action="ignore"):
                image = dcmread(self.headers[index].filename, force=True)
                stored = image.pixel_array.T[tuple(pixels[slices == index].T)]
                slope, intercept = image.get("RescaleSlope") or 1, image.get("RescaleIntercept") or 0
                values[slices == index] = stored * float(slope) + float(intercept)
        return values

    def cuts(self, mask: Volume) -> dict[int, tuple[Bools, Floats]]:
        """By slice, the pixels [column, row] that a mask covers, and the column and row of the first."""
        if not mask.voxels.any():
            return {}
        mask, found = cropped(mask, bounding_box(mask.voxels)), {}
        ends = np.stack(np.meshgrid(*((-1, size) for size in mask.voxels.shape)), axis=-1).reshape(-1, 3)
        for index, to_ras in enumerate(self.to_ras):
            corners = transform_points(np.linalg.solve(to_ras, mask.index_to_ras), ends)
            low = np.maximum(np.floor(corners.min(axis=0)[:2]), 0).astype(int)
            high = np.minimum(np.ceil(corners.max(axis=0)[:2]) + 1, self.shape).astype(int)
            if corners[:, 2].min() < 0 < corners[:, 2].max() and (low < high).all():
                grid = np.stack(np.meshgrid(*map(np.arange, low, high), [0], indexing="ij"), axis=-1)[:, :, 0]
                if (covered := sample(mask, transform_points(to_ras, grid), linear=True) >= 0.5).any():
                    found[index] = covered, low
        return found


def read_series(folder: Path) -> Series:
    """Other files, scout views and structure sets in the folder are passed over."""
    if not folder.is_dir():
        raise InputError("There is no such folder.", folder, _ONE_SERIES)
    files = [_slice_header(path) for path in sorted(folder.rglob("*")) if path.is_file()]
    headers = {header.SOPInstanceUID: header for header, _ in files if header}
    groups = {tuple(h.get(key) for key in _SHARED) for h in headers.values()}
    if len(headers) < 2:
        raise InputError("It holds no series of DICOM slices.", folder, _ONE_SERIES)
    if len(groups) > 1:
        raise InputError(f"It holds {len(groups)} series.", folder, _ONE_SERIES)
    if not all(groups.pop()):
        raise InputError(
            "The series has no frame of reference, or no study.", folder, "Export it again, whole."
        )
    ordered, matrices = list(headers.values()), np.array(list(map(_to_ras, headers.values())))
    heights_mm = matrices[:, :3, 3] @ matrices[0, :3, 2]
    sizes = {(h.Rows, h.Columns) for h in ordered}
    if np.ptp(matrices[:, :3, :3], axis=0).max() > _SAME_MM or len(sizes) > 1:
        raise InputError("The slices differ in direction or size.", folder, _ONE_SERIES)
    if np.diff(np.sort(heights_mm)).min() < _SAME_MM:
        raise InputError(
            "Several slices lie in one place, as in a scan of several phases.", folder, _ONE_SERIES
        )
    order = np.argsort(heights_mm)
    damaged_count = sum(is_damaged for _, is_damaged in files)
    return Series([ordered[index] for index in order], matrices[order], damaged_count)


def _number(header: Any) -> float:
    with suppress(AttributeError, TypeError, ValueError), warnings.catch_warnings(action="ignore"):
        return float(header.InstanceNumber)
    return 0.0


def _slice_header(path: Path) -> tuple[Any, bool]:
    """None for a file that is no slice; and whether such a file is empty, or begins as one."""
    from pydicom import dcmread, uid

    is_damaged = not path.stat().st_size
    # pydicom raises anything on a file that is not DICOM, and its warnings quote header values.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        header = dcmread(path, stop_before_pixels=True, force=True)
        if "LOCALIZER" in (header.get("ImageType") or ()):
            return None, False
        stated_class = header.file_meta.get("MediaStorageSOPClassUID")
        is_damaged |= stated_class in (uid.CTImageStorage, uid.MRImageStorage)
        if all(header.get(key) for key in _NEEDED) and header.get("Modality") in ("CT", "MR"):
            return header, False
    return None, is_damaged and not path.name.startswith(".")


def _to_ras(header: Any) -> Floats:
    along_row, along_column = np.array(header.ImageOrientationPatient, float).reshape(2, 3)
    between_rows, between_columns = map(float, header.PixelSpacing)
    axes = along_row * between_columns, along_column * between_rows, np.cross(along_row, along_column)
    to_lps = np.eye(4)
    to_lps[:3] = np.column_stack([*axes, np.array(header.ImagePositionPatient, float)])
    return LPS_TO_RAS @ to_lps
