"""A program can use egglog for itself beside cvxegg. Each test needs a fresh interpreter."""

import subprocess
import sys

PRELUDE = """
import logging, sys, threading
from concurrent.futures import ThreadPoolExecutor
import cvxegg as cx

def solve():
    x = cx.Variable(3)
    value = cx.Problem(cx.Minimize(cx.sqrt(x @ x)), [cx.sum(x) == 3]).solve()
    assert abs(value - 3**0.5) < 1e-6

# Imports may race. The first use of egglog's front end may not, with or without cvxegg:
# its lazy declarations raise "Recursively resolving thunk" when two threads reach them.
front_end = threading.Lock()

def use_egglog():
    from egglog.egraph import EGraph
    import egglog.bindings
    assert egglog.EGraph is EGraph and type(egglog) is type(sys)
    assert egglog.bindings is sys.modules["egglog.bindings"]
    with front_end:
        assert EGraph().extract(egglog.i64(2) + 3).value == 5

def together(*jobs):
    start = threading.Barrier(len(jobs))
    def run(job):
        start.wait()
        job()
    with ThreadPoolExecutor(len(jobs)) as pool:
        list(pool.map(run, jobs))
"""


def run(script):
    command = [sys.executable, "-c", PRELUDE + script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr


def test_egglog_imports_after_a_solve_from_several_threads():
    run("""
finders = list(sys.meta_path)
solve()
assert not [name for name in sys.modules if name.startswith("egglog")]
assert sys.meta_path == finders
together(use_egglog, use_egglog, use_egglog, solve)
""")


def test_egglog_imported_first_is_left_as_it_is():
    run("""
use_egglog()
before = {name: module for name, module in sys.modules.items() if name.startswith("egglog")}
solve()
assert all(sys.modules[name] is module for name, module in before.items())
use_egglog()
""")


def test_egglog_imports_while_the_core_is_loading():
    run("""
from cvxegg.rewrite.engine.bindings import bindings
sys.setswitchinterval(1e-5)
together(bindings, use_egglog, bindings, use_egglog)
assert bindings() is sys.modules["egglog.bindings"]
""")


def test_a_solve_logs_nothing_and_the_users_own_egraph_still_does():
    run("""
records = []
handler = logging.Handler()
handler.emit = records.append
logging.basicConfig(level=logging.DEBUG, handlers=[handler])
together(solve, solve)
assert not records, {record.name for record in records}
for name in list(logging.root.manager.loggerDict):
    if name.startswith("egglog"):
        logger = logging.getLogger(name)
        assert (logger.level, logger.filters, logger.handlers) == (logging.NOTSET, [], [])
        assert logger.propagate and not logger.disabled

from egglog.bindings import EGraph
own = EGraph()
own.run_program(*own.parse_program("(sort Own)"))
assert [record for record in records if record.name == "egglog"]
""")
