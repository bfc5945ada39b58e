"""What is installed: our own modules, and the packages that Slicer does not ship."""

import contextlib
import platform
import sys
import sysconfig
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from types import ModuleType
from typing import Any

REQUIREMENTS = {
    "chardet": "chardet>=7.4.3",
    "defusedxml": "defusedxml>=0.7",
    "distributed": "dask[distributed]>=2025.1",
    "edfio": "edfio>=0.4.11",
    "gmsh": "gmsh>=4.13",
    "h5py": "h5py>=3.11",
    "highdicom": "highdicom>=0.24",
    "jinja2": "jinja2>=3.1",
    "joblib": "joblib>=1.4",
    "matplotlib": "matplotlib>=3.9",
    "numba": "numba>=0.61",
    "pandas": "pandas>=2.2",
    "plotly": "plotly>=6.0",
    "py7zr": "py7zr>=1.0",
    "python_calamine": "python-calamine>=0.4",
    "pywt": "PyWavelets>=1.7",
    "sierraecg": "sierraecg>=0.4",
    "sklearn": "scikit-learn>=1.5",
    "threadpoolctl": "threadpoolctl>=3.5",
    "torch": "torch>=2.6",
    "wfdb": "wfdb>=4.3",
}
"""What to install, by import name."""

WHEELS_ONLY = "--only-binary=:all:"  # Users have no compiler, and a failed build takes minutes to say so.

PRIVATE_ON_INTEL_MAC = {"numba": "numpy>=2.0,<2.4"}
"""With the numpy that each needs there. The last numba wheel for Intel Macs refuses Slicer's numpy."""

ABSENT_ON_INTEL_MAC = {
    "torch": "This method needs PyTorch 2.6 or later, which is not made for the Intel code that Slicer runs "
    "on every Mac."
}

SLICER_LOGICS: list[str] = []
"""Slicer knows no entry points, so there each module lists its logic here as it loads."""


def command_modules() -> list[ModuleType]:
    return [entry.load() for entry in _entry_points().select(group="epmapping.commands")]


def logic_modules() -> list[ModuleType]:
    """Those that list `ANALYSES`."""
    return list(map(import_module, _logic_names()))


def declared() -> dict[str, tuple[str, str]]:
    """The library and the title of each analysis that a library lists in `DECLARED`. No logic is imported."""
    libraries = [name.partition(".")[0] for name in _logic_names()]
    return {
        name: (library, title)
        for library in libraries
        for name, title in getattr(import_module(library), "DECLARED", {}).items()
    }


def _logic_names() -> list[str]:
    installed = [entry.module for entry in _entry_points().select(group="epmapping.analyses")]
    return list(dict.fromkeys(["EPStudyLib.logic", *installed, *SLICER_LOGICS]))


@cache
def _entry_points() -> Any:
    return metadata.entry_points()


def installation_advice(error: ModuleNotFoundError) -> str | None:
    """The command that installs the missing package, if it is one that we use."""
    requirement = REQUIREMENTS.get((error.name or "").partition(".")[0])
    return (
        requirement and f"This needs the package {error.name}. Install it with: pip install '{requirement}'"
    )


def slicer_pins() -> list[str]:
    """Pip constraints that hold the packages Slicer ships at their installed versions."""
    pins = []
    for name in ("numpy", "scipy", "vtk", "SimpleITK", "pydicom", "highdicom", "pillow"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            pins.append(f"{name}=={metadata.version(name)}")
    return pins


def is_intel_mac() -> bool:
    """Also true on Apple silicon, where Slicer runs under Rosetta."""
    return sys.platform == "darwin" and platform.machine() == "x86_64"


def why_unavailable(import_name: str) -> str:
    """Empty if the package can be installed on this computer."""
    return ABSENT_ON_INTEL_MAC.get(import_name, "") if is_intel_mac() else ""


def private_folder() -> Path:
    """Packages that only child processes see. It is writable wherever pip is, and goes when Slicer does."""
    return Path(sysconfig.get_path("platlib")).parent / "epmapping-packages"


def private_requirements() -> list[str]:
    return [each for name, numpy in PRIVATE_ON_INTEL_MAC.items() for each in (REQUIREMENTS[name], numpy)]
