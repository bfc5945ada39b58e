"""The errors that users see. Anything else that escapes is a bug."""

from pathlib import Path

from EPStudyLib.controls import Control, worded


class InputError(Exception):
    """Bad input: says which file, what is wrong and what to do about it.

    If a `setting` can mend it, the remedy says `{setting}` where each front end puts its own name for that.
    """

    def __init__(
        self, cause: str, path: Path | str | None = None, remedy: str = "", setting: Control | None = None
    ) -> None:
        super().__init__(cause, path, remedy, setting)
        self.cause = cause
        self.path = path
        self.remedy = worded(remedy, setting)
        self.setting = setting
        self._wording = remedy

    def __str__(self) -> str:
        return self._with(self.remedy)

    def for_panel(self) -> str:
        return self._with(worded(self._wording, self.setting, "{0.in_panel}"))

    def at(self, path: Path | str | None) -> "InputError":
        """The same error, of this file unless it names one already."""
        return InputError(self.cause, self.path or path, self._wording, self.setting)

    def _with(self, remedy: str) -> str:
        where = f"{self.path}: " if self.path else ""
        return f"{where}{self.cause} {remedy}".strip()


class Cancelled(Exception):
    """Raised by a progress callback to stop the work that called it."""
