"""What a caller asks of a back end."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Settings:
    time_limit: float | None = None  # seconds
    verbose: bool = False
    options: dict[str, Any] = field(default_factory=dict)  # under the solver's own names
