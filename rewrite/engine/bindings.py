"""egglog's compiled core, without its Python front end, which takes far longer to import."""

import importlib
import importlib.machinery
import importlib.util
import sys
import threading
import weakref
from functools import cache
from types import ModuleType
from typing import Any

_PACKAGE, _CORE = "egglog", "egglog.bindings"
_LOCAL = threading.local()


@cache
def bindings() -> ModuleType:
    core = _core_alone()
    if core is None:
        importlib.import_module(_PACKAGE)  # first, or two threads could each wait for the other
        core = importlib.import_module(_CORE)
    return core


def _core_alone() -> ModuleType | None:
    """The core, with no trace in `sys.modules`; or None if it has to be imported as usual.

    A later `import egglog` then runs as if it were the first, and is given this same core.
    """
    # Python's own lock on the package keeps a user's import from starting halfway through this.
    import_lock = getattr(sys.modules.get("importlib._bootstrap"), "_ModuleLockManager", None)
    if import_lock is None:
        return None
    with import_lock(_PACKAGE):
        if _PACKAGE in sys.modules or _CORE in sys.modules:
            return None
        package = importlib.util.find_spec(_PACKAGE)
        folders = package.submodule_search_locations if package else None
        spec = importlib.machinery.PathFinder.find_spec(_CORE, folders) if folders else None
        if spec is None or spec.loader is None:
            return None
        core = importlib.util.module_from_spec(spec)
        # An extension that is initialised once for the process enters itself as it is created.
        # Any other kind has not run yet, and must not: the user's import would run it again.
        if sys.modules.pop(_CORE, None) is None:
            return None
        spec.loader.exec_module(core)
        return core


def core_of(owner: object) -> Any:
    """The egglog e-graph that serves `owner` on this thread.

    It must be freed on the thread that made it, and the garbage collector runs on any. So the
    thread holds it, and lets go when it ends or sees that the owner has gone.
    """
    cores: dict[weakref.ref[object], Any] = _LOCAL.__dict__.setdefault("cores", {})
    key = weakref.ref(owner)
    if key not in cores:
        for gone in [other for other in cores if other() is None]:
            del cores[gone]
        cores[key] = bindings().EGraph()
    return cores[key]
