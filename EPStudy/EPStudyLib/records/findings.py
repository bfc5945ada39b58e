"""What an analysis reports about itself."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Findings:
    """Headline results, every setting and the warnings, in a form that JSON can hold."""

    summary: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
