"""Progress on long runs."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_QUIET_SECONDS = 2.0


def progress(
    description: str, total: int | None = None, always: bool = False, never: bool = False
) -> Any:
    """A bar on standard error: at once if asked for, and else on a terminal after a while."""
    from tqdm.auto import tqdm

    return tqdm(
        desc=description,
        total=total,
        leave=False,
        disable=True if never else False if always else None,
        delay=0 if always else _QUIET_SECONDS,
    )


@contextmanager
def ticking(description: str) -> Iterator[None]:
    """Show the time that has passed while a solver that reports nothing is at work."""
    done = threading.Event()
    with progress(description) as bar:
        bar.bar_format = "{desc}: {elapsed}"

        def tick() -> None:
            while not done.wait(0.5):
                bar.update()

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield
        finally:
            done.set()
            clock.join()
