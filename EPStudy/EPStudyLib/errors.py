"""The errors that users see. Anything else that escapes is a bug."""

from pathlib import Path


class InputError(Exception):
    """Bad input: says which file, what is wrong and what to do about it."""

    def __init__(self, cause: str, path: Path | str | None = None, remedy: str = "") -> None:
        super().__init__(cause, path, remedy)
        self.cause = cause
        self.path = path
        self.remedy = remedy

    def __str__(self) -> str:
        where = f"{self.path}: " if self.path else ""
        return f"{where}{self.cause} {self.remedy}".strip()


class Cancelled(Exception):
    """Raised by a progress callback to stop the work that called it."""
