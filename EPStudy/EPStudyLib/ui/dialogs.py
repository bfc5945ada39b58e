"""Plain dialogs for errors, and the installation of packages on first use.

A dialog runs the event loop, so timers fire and widgets signal while it is open. Whatever they would
start must wait for `dialog_is_open` to turn false.
"""

import shutil
import subprocess
import tempfile
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import qt
import slicer
import slicer.packaging

from EPStudyLib import packages
from EPStudyLib.child import ChildFailed
from EPStudyLib.errors import Cancelled, InputError
from EPStudyLib.packages import REQUIREMENTS, WHEELS_ONLY
from EPStudyLib.progress import Progress

_TITLE = "EPMapping"
_PRIVATE_QUESTION = (
    "The heart model needs numba, which on a Mac needs an older numpy than Slicer has.\n\n"
    "Both will go into a folder of their own, and Slicer's packages stay as they are. Continue?"
)
_present: set[str] = set()
_refused: set[str] = set()
_open_dialogs = 0
last_input: list[Path] = []  # Never in the scene, since a path can name the patient.


def dialog_is_open() -> bool:
    return _open_dialogs > 0


def explained(error: Exception) -> str:
    """What a user is told of an error."""
    if isinstance(error, InputError):
        return error.for_panel()
    return error.message if isinstance(error, ChildFailed) else f"This step failed: {error}"


@contextmanager
def errors_shown() -> Iterator[None]:
    """Turn whatever the block raises into a dialog."""
    try:
        yield
    except Cancelled:
        pass
    except Exception as error:
        show_error(error)


def show_error(error: Exception) -> None:
    """For a missing package, offer to install it."""
    missing = (error.name or "").partition(".")[0] if isinstance(error, ModuleNotFoundError) else ""
    with _modal():
        if missing in REQUIREMENTS and missing not in _present:
            with errors_shown():
                ensure_packages([missing])
                slicer.util.infoDisplay(f"{missing} is installed. Please try again.", windowTitle=_TITLE)
        elif isinstance(error, InputError):
            slicer.util.errorDisplay(explained(error), windowTitle=_TITLE)
        else:
            details = (
                error.details
                if isinstance(error, ChildFailed)
                else "".join(traceback.format_exception(error))
            )
            slicer.util.errorDisplay(explained(error), windowTitle=_TITLE, detailedText=details)


def ensure_packages(import_names: Iterable[str], *, ask_again: bool = True) -> None:
    """Offer to install what is missing, as wheels, holding Slicer's own packages at their versions.

    Work that the user did not start passes `ask_again=False`, so that one refusal is enough.
    """
    wanted = set(import_names) - _present
    if not wanted:
        return
    for reason in filter(None, map(packages.why_unavailable, wanted)):
        raise InputError(reason)
    absent = sorted(name for name in wanted if not find_spec(name)) or sorted(wanted)
    not_installed = InputError(
        f"This step needs {', '.join(absent)}, which Slicer did not install.",
        remedy="Try again to be asked once more.",
    )
    if wanted & _refused and not ask_again:
        raise not_installed
    private = wanted & packages.PRIVATE_ON_INTEL_MAC.keys() if packages.is_intel_mac() else set()
    try:
        with _modal():
            if wanted - private:
                _install_in_slicer([REQUIREMENTS[name] for name in sorted(wanted - private)])
            if private and not packages.private_folder().is_dir():
                _install_privately()
    except (RuntimeError, subprocess.CalledProcessError) as error:  # Declined; or failed, as Slicer has said.
        _refused.update(wanted)
        raise not_installed from error
    _present.update(wanted)


def ask_where_to_save(parent: Any, caption: str, name: str, kinds: str) -> Path | None:
    """Starts beside the scene's file, or else the last input. A bare name gets the suffix of `name`."""
    places = (Path(own).parent for own in (slicer.mrmlScene.GetURL(), *last_input) if own)
    start = Path(next(filter(Path.is_dir, places), slicer.app.defaultScenePath), name)
    chosen = qt.QFileDialog.getSaveFileName(parent, caption, str(start), kinds)
    return Path(chosen if Path(chosen).suffix else chosen + start.suffix) if chosen else None


@contextmanager
def progress_dialog() -> Iterator[Progress]:
    """Figures are drawn from the live scene, so this work cannot move to a child process."""
    dialog = slicer.util.createProgressDialog(maximum=0, windowTitle="Exporting")
    dialog.setModal(True)
    dialog.show()

    def progress(fraction: float, step: str) -> None:
        dialog.labelText = step
        slicer.app.processEvents()
        if dialog.wasCanceled:
            raise Cancelled

    try:
        yield progress
    finally:
        dialog.close()
        dialog.deleteLater()


def _install_in_slicer(requirements: list[str]) -> None:
    with tempfile.TemporaryDirectory(prefix="epmapping-") as folder:
        constraints = Path(folder) / "constraints.txt"  # The only way to hand pip_ensure an option.
        constraints.write_text("\n".join([WHEELS_ONLY, *packages.slicer_pins()]))
        slicer.packaging.pip_ensure(
            requirements, constraints=constraints, requester=_TITLE, skip_in_testing=False
        )


def _install_privately() -> None:
    """The folder appears whole or not at all, since half a numpy would break every child process."""
    requirements, folder = packages.private_requirements(), packages.private_folder()
    if not slicer.util.confirmOkCancelDisplay(
        _PRIVATE_QUESTION, _TITLE, detailedText="\n".join(requirements)
    ):
        raise RuntimeError("Declined.")
    draft = folder.with_suffix(".partial")
    shutil.rmtree(draft, ignore_errors=True)
    slicer.packaging.pip_install([*requirements, WHEELS_ONLY, "--target", str(draft)], requester=_TITLE)
    draft.rename(folder)


@contextmanager
def _modal() -> Iterator[None]:
    global _open_dialogs
    _open_dialogs += 1
    try:
        yield
    finally:
        _open_dialogs -= 1
