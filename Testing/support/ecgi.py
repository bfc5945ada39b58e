"""Cases for ECG imaging with a known answer: spheres, the Utah tank and the Utah sock."""

from dataclasses import dataclass

import numpy as np
from scipy.io import loadmat
from scipy.spatial import ConvexHull, KDTree
from scipy.special import eval_legendre

from EPStudyLib.io.meshes import write_surface
from EPStudyLib.io.tables import write_csv
from EPStudyLib.records import Recording, Sites, Surface
from NoninvasiveMapLib.ecgi.imaging import image_heart
from Testing.support.reference import reference_data

TUNING_BEATS = ("qrs_21jun01_3", "qrs_8oct02_31", "rsm8oct02_0082_qrs")
HELD_OUT_BEATS = ("qrs_21jun01_12", "rsm8oct02_0055_qrs", "rsm8oct02_0120_qrs", "rsm8oct02_0159_qrs")
CAGE_QRS = slice(75, 165)


@dataclass(frozen=True)
class Case:
    leads_mv: np.ndarray
    electrodes_mm: np.ndarray
    heart: Surface
    torso: Surface
    potentials_mv: np.ndarray
    activation_ms: np.ndarray | None = None
    site_mm: np.ndarray | None = None

    @property
    def names(self):
        return tuple(f"E{number}" for number in range(len(self.leads_mv)))

    def image(self, settings=None, *, with_torso=True, **options):
        recording, electrodes = (
            Recording(self.leads_mv, 1000.0, self.names),
            Sites(self.names, self.electrodes_mm),
        )
        return image_heart(
            recording, electrodes, self.heart, self.torso if with_torso else None, settings, **options
        )


def correlations(first, second):
    """Pearson's correlation down each column."""
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    return np.sum(first * second, axis=0) / np.sqrt(np.sum(first**2, axis=0) * np.sum(second**2, axis=0))


def sphere(radius_mm, count):
    heights = 1 - (2 * np.arange(count) + 1) / count
    turns = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    points = np.column_stack([*(np.sqrt(1 - heights**2) * [np.cos(turns), np.sin(turns)]), heights])
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    return Surface(radius_mm * points, np.where(inward[:, None], triangles[:, ::-1], triangles))


def spheres_case(inner_mm=45.0, outer_mm=120.0):
    """Harmonics of degree 1 to 3 in an insulated shell, each with its own axis and time course."""
    heart, torso, electrodes = sphere(inner_mm, 400), sphere(outer_mm, 600), sphere(outer_mm, 252)
    on_heart = on_skin = 0
    for n, axis in enumerate(np.eye(3), start=1):
        course = np.sin(n * np.linspace(0, np.pi, 60)) / n
        gain = _shell_gain(n, inner_mm / outer_mm)
        on_heart += np.outer(eval_legendre(n, heart.vertices_mm @ axis / inner_mm), course)
        on_skin += gain * np.outer(eval_legendre(n, electrodes.vertices_mm @ axis / outer_mm), course)
    return Case(on_skin, electrodes.vertices_mm, heart, torso, on_heart)


def cage_case():
    """The whole recording, with both stimuli and the T wave."""
    data = np.load(reference_data("ecgi/utah_cage_tank/cage_tank.npz"))
    heart, torso = (Surface(data[f"{n}_nodes"], data[f"{n}_faces"]) for n in ("cage", "tank"))
    steepest = np.gradient(data["cage_potentials"][:, CAGE_QRS], axis=1).argmin(axis=1)
    return Case(
        data["tank_potentials"], data["electrode_xyz"], heart, torso, data["cage_potentials"], steepest
    )


def sock_case(name, snr_db, seed=0):
    """Measured electrograms; the torso signals come from the supplied matrix, with white noise."""
    data = np.load(reference_data("ecgi/utah_sock_paced/geometry.npz"))
    beat = load_struct(f"ecgi/utah_sock_paced/{name}.mat", "ep")
    heart, torso = (Surface(data[f"{n}_nodes"], data[f"{n}_faces"]) for n in ("heart", "tank"))
    leads_mv = data["forward_homogeneous"] @ beat.potvals
    noise_mv = np.sqrt(np.mean(leads_mv**2)) * 10 ** (-snr_db / 20)
    leads_mv = leads_mv + np.random.default_rng(seed).normal(0, noise_mv, leads_mv.shape)
    electrodes_mm, site_mm = torso.vertices_mm[data["electrode_node"]], heart.vertices_mm[beat.pacing - 1]
    return Case(leads_mv, electrodes_mm, heart, torso, beat.potvals, beat.at.astype(float), site_mm)


def steady_cycle_mv(field, activation_ms, cycle_ms):
    """One cycle of a tachycardia from its QRS onset, with what is left of the beats before it."""
    beat_mv = field.beat_mv(activation_ms, np.arange(3.0 * cycle_ms) - 20)
    return np.roll(sum(np.split(beat_mv, 3, axis=1)), -20, axis=1)


def load_struct(relative, name):
    return loadmat(reference_data(relative), squeeze_me=True, struct_as_record=False)[name]


def write_case(case, folder):
    """The case as plain files, and the arguments of `epmap ecgi` that name them, the torso last."""
    write_csv(dict(zip(case.names, case.leads_mv, strict=True)), folder / "beat.csv")
    x, y, z = case.electrodes_mm.T
    write_csv({"name": np.array(case.names), "x": -x, "y": -y, "z": z}, folder / "electrodes.csv")
    write_surface(case.heart, folder / "heart.vtp")
    write_surface(case.torso, folder / "torso.vtp")
    files = {"--electrodes": "electrodes.csv", "--heart": "heart.vtp", "--torso": "torso.vtp"}
    return [
        folder / "beat.csv",
        "--rate",
        1000,
        *(x for f, name in files.items() for x in (f, folder / name)),
    ]


def wave_case(count=400):
    """A front that spreads from one pole of a sphere in 70 ms, carried to the skin by the analytic gains."""
    heart, torso, electrodes = sphere(45.0, count), sphere(120.0, 300), sphere(120.0, 128)
    pole = np.array([0.6, 0.0, 0.8])
    cosines, weights = np.polynomial.legendre.leggauss(200)

    def times_ms(cosine):
        return 10 + 70 * np.arccos(cosine) / np.pi

    def front_mv(cosine):
        return -5 * np.tanh((np.arange(90) - times_ms(cosine)[:, None]) / 3)

    on_heart = heart.vertices_mm @ pole / 45
    leads_mv = sum(
        _shell_gain(n, 45 / 120)
        * np.outer(
            eval_legendre(n, electrodes.vertices_mm @ pole / 120),
            (n + 0.5) * weights * eval_legendre(n, cosines) @ front_mv(cosines),
        )
        for n in range(1, 15)
    )
    leads_mv += np.random.default_rng(0).normal(0, 0.01, leads_mv.shape)
    return Case(
        leads_mv, electrodes.vertices_mm, heart, torso, front_mv(on_heart), times_ms(on_heart), 45 * pole
    )


def _shell_gain(degree, ratio):
    """What is left of a spherical harmonic at the insulated outside of a shell."""
    return (2 * degree + 1) / ((degree + 1) * ratio**degree + degree * ratio ** -(degree + 1))


def phase_error_ms(tachycardia, heart, activation_ms):
    """The mean absolute error of a cyclic map against the nearest node's truth, apart from a common shift."""
    truth_ms = tachycardia.activation_ms[KDTree(tachycardia.nodes_mm).query(heart.vertices_mm)[1]]
    turns = np.exp(2j * np.pi * (activation_ms - truth_ms) / tachycardia.cycle_ms)
    return np.nanmean(np.abs(np.angle(turns / np.nanmean(turns)))) * tachycardia.cycle_ms / (2 * np.pi)
