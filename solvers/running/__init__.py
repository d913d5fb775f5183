"""What every run of a solver needs: its settings, progress and interruption."""

from . import forks  # noqa: F401  (it must be watching before the first fork)
