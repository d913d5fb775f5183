"""Let Ctrl-C, or any signal whose handler raises, stop a solver that runs outside Python."""

import _signal  # type: ignore[import-not-found]
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_SIGNALS: tuple[int, ...] = tuple(signal.valid_signals())


@contextmanager
def stoppable(defers: bool = True) -> Iterator[Callable[[], bool]]:
    """Gives a test for the solver's callback to poll. What a handler raised is raised at the end.

    Python runs handlers inside the callback, where the solver would swallow their exceptions.
    Unless it `defers` them they are also raised at once, for Python code that may catch them.
    """
    raised: list[BaseException] = []
    handlers: dict[int, Any] = {}
    is_solving = True

    def guarded(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            raised.append(error)
            if not (is_solving and defers):
                raise

    try:
        for number in _SIGNALS if _in_main_thread() else ():
            # `signal.getsignal` makes an enum of each result, which would slow every re-solve.
            if callable(handler := _signal.getsignal(number)):
                handlers[number] = handler
                signal.signal(number, guarded)
        yield lambda: bool(raised)
    finally:
        try:
            for number, handler in handlers.items():
                if signal.getsignal(number) is guarded:  # a handler may have set another
                    signal.signal(number, handler)
        finally:
            is_solving = False
        if raised:
            raise raised[0]


def pass_on_ctrl_c() -> None:
    """For a solver that took the signal itself. Returns only if the solve is to go on."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        return
    if _in_main_thread():
        signal.raise_signal(signal.SIGINT)
        return
    main = threading.main_thread().ident
    if main is not None and hasattr(signal, "pthread_kill"):
        signal.pthread_kill(main, signal.SIGINT)  # which also wakes it from a wait
    else:
        signal.raise_signal(signal.SIGINT)
    raise KeyboardInterrupt


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
