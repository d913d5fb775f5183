"""egglog's compiled core, without its Python front end, which takes far longer to import."""

import importlib
import importlib.machinery
import importlib.util
import sys
import threading
import weakref
from types import ModuleType
from typing import Any

_NAME = "egglog.bindings"
_LOCK = threading.Lock()
_LOCAL = threading.local()


def bindings() -> ModuleType:
    with _LOCK:
        package = None if "egglog" in sys.modules else importlib.util.find_spec("egglog")
        core = package and importlib.machinery.PathFinder.find_spec(
            _NAME, package.submodule_search_locations
        )
        if package and package.loader and core and core.loader:
            # The package stays usable: it loads in full when someone first looks into it.
            package.loader = importlib.util.LazyLoader(package.loader)
            front_end, module = (importlib.util.module_from_spec(spec) for spec in (package, core))
            core.loader.exec_module(module)
            sys.modules.update({"egglog": front_end, _NAME: module})
            package.loader.exec_module(front_end)
            front_end.bindings = module  # type: ignore[attr-defined]
        return sys.modules.get(_NAME) or importlib.import_module(_NAME)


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
