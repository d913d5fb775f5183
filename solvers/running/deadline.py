"""The end of a time limit that several runs share."""

import math
import time

_LEAST_SECONDS = 1e-9  # a limit of zero would mean none


class Deadline:
    def __init__(self, time_limit: float | None) -> None:
        self._time_limit = time_limit
        self._end = time.monotonic() + (time_limit or math.inf)

    def has_passed(self) -> bool:
        return time.monotonic() >= self._end

    def time_left(self) -> float | None:
        """The time limit for a run that starts now."""
        return self._time_limit and max(self._end - time.monotonic(), _LEAST_SECONDS)
