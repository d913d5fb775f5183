"""Progress on long runs."""

from typing import Any

_QUIET_SECONDS = 2.0


def progress(description: str, total: int | None = None, always: bool = False) -> Any:
    """A bar on standard error: at once if asked for, and else on a terminal after a while."""
    from tqdm.auto import tqdm

    return tqdm(
        desc=description,
        total=total,
        leave=False,
        disable=False if always else None,
        delay=0 if always else _QUIET_SECONDS,
    )
