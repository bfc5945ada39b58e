"""The packages that Slicer does not ship, and what to say when one is missing."""

REQUIREMENTS = {
    "defusedxml": "defusedxml>=0.7",
    "jinja2": "jinja2>=3.1",
    "matplotlib": "matplotlib>=3.9",
    "numba": "numba>=0.61",
    "py7zr": "py7zr>=1.0",
}
"""What to install, by import name."""


def installation_advice(error: ModuleNotFoundError) -> str | None:
    """The command that installs the missing package, if it is one that we use."""
    requirement = REQUIREMENTS.get((error.name or "").partition(".")[0])
    return (
        requirement and f"This needs the package {error.name}. Install it with: pip install '{requirement}'"
    )
