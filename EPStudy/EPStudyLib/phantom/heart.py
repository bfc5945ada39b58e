"""A heart that can say what tissue lies at any position.

It is built in its own frame: the origin is the centre of the LV's base, x points at the septum,
y at the anterior wall and z at the atria. `to_ras` sizes it and puts it in the chest.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from EPStudyLib.phantom.infarct import CHANNEL_DENSITY, Infarct
from EPStudyLib.phantom.shapes import Ellipsoid, Tube, affine, blend, random_rotation, smoothstep, unit
from EPStudyLib.records import Array, Bools, Floats, Landmarks, Tissue, Volume, transform_points

_LV = Ellipsoid((0, 0, -29), (27, 31, 61))
_LV_OUTFLOW = Tube((8, 6, -20), (21, 15, 8), 11)
_AORTA = (Tube((22, 16, 10), (25, 19, 18), 16), Tube((25, 19, 18), (33, 48, 44), 14))
_RV = Ellipsoid((27, -2, -17), (40, 39, 58))
_RV_OUTFLOW = Tube((42, 20, -26), (24, 47, -8), 13)
_PULMONARY_TRUNK = Tube((24, 47, -8), (-4, 58, 20), 12)
_LA = Ellipsoid((-4, -5, 19), (26, 27, 27))
_RA = Ellipsoid((48, -14, 19), (23, 25, 28))
_CAVAL_VEINS = (Tube((52, -6, 32), (58, 8, 49), 8), Tube((54, -26, 18), (60, -38, 22), 8))
_PULMONARY_VEINS = (
    Tube((-16, -14, 28), (-32, -26, 40), 6),
    Tube((-18, 6, 28), (-35, 12, 42), 6),
    Tube((4, -18, 30), (10, -36, 44), 6),
    Tube((4, -2, 36), (10, -6, 52), 6),
)
_PAPILLARY_MUSCLES = (Ellipsoid((-17, 21, -48), (8, 8, 15)), Ellipsoid((-6, -28, -50), (8, 8, 16)))
_VENTRICLES_BOX_MM = ((-44, 74), (-48, 66), (-100, 10))
_HEART_BOX_MM = ((-44, 74), (-48, 72), (-100, 60))

_PAPILLARY_HEIGHT_MM = 8.0
_ANEURYSM_MM = 2.5
_RV_WALL_MM = 4.0
_CHANNEL_DEPTH_MM = 4.5
_BASE_RAS_MM = (-15.0, 0.0, 0.0)
_TOWARDS_BASE_RAS = (0.62, -0.54, 0.57)
_LABELLED_DENSITY = 0.6  # Just above the channel's, so that it shows as spared wall.
_BLOCK = 30_000  # Points at once, which keeps the working arrays in the processor's cache.


@dataclass(frozen=True, eq=False)
class Wall:
    """The ventricular wall at N positions. The values hold in the wall and near it.

    depth_mm: from the nearest endocardium. transmural: 0 there, 1 at the epicardium.
    scar_density: 0 for healthy muscle, 1 for pure scar.
    """

    depth_mm: Floats
    transmural: Floats
    scar_density: Floats
    in_channel: Bools


@dataclass(frozen=True, eq=False)
class Heart:
    """Four chambers, both outflow tracts and an infarct. All public positions are RAS."""

    to_ras: Floats
    infarct: Infarct

    @classmethod
    def random(cls, rng: np.random.Generator, *, infarct: bool = True, decoy: bool = False) -> "Heart":
        towards_base = unit(np.array(_TOWARDS_BASE_RAS))
        septal = unit(np.cross([0, 0, 1], towards_base))
        upright = np.column_stack([septal, np.cross(towards_base, septal), towards_base])
        width, height = rng.uniform(0.94, 1.06) * rng.uniform(0.97, 1.03, 2)
        linear = random_rotation(rng, rng.uniform(3, 10)) @ upright * [width, width, height]
        to_ras = affine(linear, _BASE_RAS_MM + rng.uniform(-4, 4, 3))
        return cls(to_ras, replace(Infarct.random(_LV, rng), present=infarct, decoy=decoy))

    def own_frame_mm(self, points_mm: Floats) -> Floats:
        return transform_points(np.linalg.inv(self.to_ras), points_mm)

    def tissue_at(self, points_mm: Floats) -> Array:
        """`Tissue` values (N,), or 0 outside the heart. Scar counts as myocardium; see `wall_at`."""
        blocks = np.array_split(points_mm, len(points_mm) // _BLOCK + 1)
        return np.concatenate([self._tissue(self.own_frame_mm(block)) for block in blocks])

    def wall_at(self, points_mm: Floats) -> Wall:
        own_mm = self.own_frame_mm(points_mm)
        lv_mm, thickness_mm = self._left_ventricle_mm(own_mm)
        rv_mm = np.maximum(_rv_envelope_mm(own_mm), thickness_mm - lv_mm)
        in_rv_wall = (lv_mm > thickness_mm) & (rv_mm < lv_mm)
        transmural = np.clip(np.where(in_rv_wall, rv_mm / _RV_WALL_MM, lv_mm / thickness_mm), 0, 1)
        chart_mm = self.infarct.chart_mm(own_mm)
        extent = self.infarct.extent(chart_mm) * ~in_rv_wall
        spared = self.infarct.channel_share(chart_mm) * (lv_mm < _CHANNEL_DEPTH_MM)
        density = extent - spared * np.maximum(extent - CHANNEL_DENSITY, 0)
        return Wall(
            np.minimum(lv_mm, rv_mm), transmural, density, (spared > 0.5) & (extent > CHANNEL_DENSITY)
        )

    def voxelised(self, voxel_axes_mm: Floats, *, ventricles_only: bool = False) -> Volume:
        """`tissue_at` on a grid round the heart. The columns of the 3 x 3 matrix are a voxel's edges."""
        box_mm = _VENTRICLES_BOX_MM if ventricles_only else _HEART_BOX_MM
        corners = transform_points(self.to_ras, np.array(list(product(*box_mm))))
        corners = corners @ np.linalg.inv(voxel_axes_mm).T
        shape = np.ceil(np.ptp(corners, axis=0)).astype(int) + 1
        index_to_ras = affine(voxel_axes_mm, voxel_axes_mm @ corners.min(axis=0))
        i, j, k = np.ogrid[: shape[0], : shape[1], : shape[2]]
        in_box = np.ones(shape, bool)
        for row, (low_mm, high_mm) in zip(np.linalg.solve(self.to_ras, index_to_ras), box_mm, strict=False):
            own_mm = row[0] * i + row[1] * j + row[3] + row[2] * k
            in_box &= (low_mm <= own_mm) & (own_mm <= high_mm)
        volume = Volume(np.zeros(shape, np.uint8), index_to_ras)
        volume.voxels[in_box] = self.tissue_at(volume.positions_mm(in_box))
        return volume

    @property
    def landmarks(self) -> Landmarks:
        apex_mm = np.array([0, 0, _LV.centre_mm[2] - _LV.radii_mm[2]])
        turns, radii_mm = np.meshgrid(
            np.radians(np.arange(-120, 120)), np.arange(20, 50, 0.25), indexing="ij"
        )
        slice_mm = np.column_stack([(radii_mm * np.cos(turns)).ravel(), (radii_mm * np.sin(turns)).ravel()])
        slice_mm = np.insert(slice_mm, 2, apex_mm[2] / 2, axis=1)
        inferior_mm, *_, anterior_mm = slice_mm[self._tissue(slice_mm) == Tissue.RV]
        own_mm = np.array([apex_mm, np.zeros(3), anterior_mm, inferior_mm])
        return Landmarks.from_points(transform_points(self.to_ras, own_mm), "segmentation")

    @property
    def channel_mm(self) -> Floats:
        """The channel's endocardial centre line (N, 3), from entrance to exit, in steps of about 1 mm."""
        return self._on_endocardium_mm(self.infarct.channel_chart_mm())

    def with_scar_label(self, labels: Volume) -> Volume:
        """A label map of this heart, with the wall that is mostly scar marked as an MR reader would."""
        voxels, wall = labels.voxels.copy(), labels.voxels == Tissue.MYOCARDIUM
        is_scar = self.wall_at(labels.positions_mm(wall)).scar_density > _LABELLED_DENSITY
        voxels[wall] = np.where(is_scar, Tissue.SCAR, Tissue.MYOCARDIUM)
        return Volume(voxels, labels.index_to_ras)

    def border_mm(self, bearings_deg: Floats) -> Floats:
        """Endocardial points (N, 3) of the border zone. Bearing 0 is the exit, and 180 the entrance."""
        return self._on_endocardium_mm(self.infarct.border_chart_mm(np.radians(bearings_deg)))

    def _on_endocardium_mm(self, chart_mm: Floats) -> Floats:
        own_mm = self.infarct.on_cavity_mm(chart_mm)
        outward = _LV.normals(own_mm)
        for _ in range(6):
            own_mm = own_mm - self._left_ventricle_mm(own_mm)[0][:, None] * outward
        return transform_points(self.to_ras, own_mm)

    def _left_ventricle_mm(self, own_mm: Floats) -> tuple[Floats, Floats]:
        """The distance outside the LV cavity, and the thickness of the wall there."""
        plain_mm = _LV.distance_mm(own_mm)
        relief_mm, thickness_mm = np.zeros(len(own_mm)), 6.5 + 3.5 * smoothstep(own_mm[:, 2], -98, -55)
        near = np.abs(plain_mm) < 14
        near_mm = own_mm[near]
        chart_mm = self.infarct.chart_mm(near_mm)
        extent = self.infarct.extent(chart_mm)
        # A papillary muscle in the infarct has withered.
        bulge_mm = _papillary_bulge_mm(near_mm - plain_mm[near, None] * _LV.normals(near_mm)) * (1 - extent)
        relief_mm[near] = bulge_mm - _ANEURYSM_MM * extent
        thinning = extent * (0.6 - 0.15 * self.infarct.ridge_share(chart_mm))
        thickness_mm[near] = thickness_mm[near] * (1 - thinning) + bulge_mm
        return blend(plain_mm + relief_mm, _LV_OUTFLOW.distance_mm(own_mm), 6), thickness_mm

    def _tissue(self, own_mm: Floats) -> Array:
        lv_mm, thickness_mm = self._left_ventricle_mm(own_mm)
        rv_mm = _rv_envelope_mm(own_mm)
        below_base = own_mm[:, 2] < 0
        below_aortic_valve = _LV_OUTFLOW.progress(own_mm) < 0.9
        aorta_mm = blend(_AORTA[0].distance_mm(own_mm), _AORTA[1].distance_mm(own_mm), 4)
        trunk_mm = _PULMONARY_TRUNK.distance_mm(own_mm)
        past_pulmonary_valve = (_PULMONARY_TRUNK.progress(own_mm) > 0.1) & (trunk_mm < 2 * _RV_WALL_MM)
        in_rv = below_base & ~past_pulmonary_valve
        first_wins = {
            Tissue.LV: (lv_mm < 0) & (below_base | (below_aortic_valve & (aorta_mm < 0))),
            Tissue.MYOCARDIUM: below_base & (lv_mm < thickness_mm),
            Tissue.AORTA: ~below_base & (aorta_mm < 0),
            Tissue.PULMONARY_ARTERY: past_pulmonary_valve & (trunk_mm < 0),
            Tissue.RV: in_rv & (rv_mm < 0),
            Tissue.RV_MYOCARDIUM: in_rv & (rv_mm < _RV_WALL_MM),
            Tissue.LA: _inside(own_mm, _LA, *_PULMONARY_VEINS) & (aorta_mm > 2),
            Tissue.RA: _inside(own_mm, _RA, *_CAVAL_VEINS) & (aorta_mm > 2),
        }
        return np.select(list(first_wins.values()), list(first_wins)).astype(np.uint8)


def _inside(own_mm: Floats, *solids: Ellipsoid | Tube) -> Bools:
    """Of solids above the base."""
    inside = own_mm[:, 2] >= 0
    inside[inside] = np.any([solid.distance_mm(own_mm[inside]) < 0 for solid in solids], axis=0)
    return inside


def _rv_envelope_mm(own_mm: Floats) -> Floats:
    """The RV cavity is what the LV leaves of this solid."""
    return blend(_RV.distance_mm(own_mm), _RV_OUTFLOW.distance_mm(own_mm), 8)


def _papillary_bulge_mm(feet_mm: Floats) -> Floats:
    spreads = [np.square((feet_mm - m.centre_mm) / m.radii_mm).sum(axis=1) for m in _PAPILLARY_MUSCLES]
    return _PAPILLARY_HEIGHT_MM * np.exp(-np.min(spreads, axis=0))
