"""Edits to honest certificates. `python -m tests.generators.certificates` tries them all.

A mutant's `verdict` says what the checker owes it, and is decided without the checker:

refuse  it changes the meaning, so it must raise CertificateError.
accept  it only renumbers the steps.
either  it may be another true certificate: a second rule can draw the same claim, a constant can be
        a spare one, and a point or a ray need not be unique. If it is accepted, it must still have
        the honest status, value and program, and a changed point must be as good as the honest one.
"""

import copy
import json
import random
import re
import sys
import tempfile
import warnings
from collections import Counter
from functools import cache, reduce
from operator import getitem
from pathlib import Path
from typing import NamedTuple

import cvxegg as cx
import numpy as np
from cvxegg.research.models import as_written, textbook

PLACE = re.compile(r"(step \d+|term \d+|program|solution|problem|steps|terms)\b")
SIGNS = ["positive", "negative", "nonneg", "nonpos", "nonzero"]
BUILDERS = {case[0]: case[-1] for case in (*textbook.CASES, *as_written.CASES)}
BUILDERS["point_in_a_set"] = lambda cx: cx.Problem(
    cx.Minimize(np.array([1.0, 2.0]) @ (x := cx.Variable(2))), [(cx.sets.ball() + 1).contains(x)]
)
MODELS = [
    "root_times_root_by_entry",
    "expanded_perfect_square",
    "open_crate_least_material",
    "ridge_by_dot_products",
    "point_in_a_set",
    "integer_l1_fit",
    "disjoint_balls",
    "unbounded_lp",
]


class Mutant(NamedTuple):
    kind: str
    verdict: str
    edits: dict  # the new value at each path


@cache
def honest(name):
    problem = BUILDERS[name](cx)
    problem.solve()
    with tempfile.TemporaryDirectory() as folder:
        problem.certificate().save(path := Path(folder, "honest.json"))
        return json.loads(path.read_text())


def edited(document, edits):
    document = json.loads(json.dumps(document))
    for (*parents, last), value in edits.items():
        reduce(getitem, parents, document)[last] = value
    return document


def places(value, path=()):
    """Each part of a JSON value, with the path to it."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield (*path, key), item
            yield from places(item, (*path, key))


def _in_order(steps, order):
    new = {old: at for at, old in enumerate(order)}
    return [
        steps[old] | {"premises": [new[p] for p in steps[old]["premises"] if p in new]}
        for old in order
    ]


def _of_steps(steps, rng):
    numbers = list(range(len(steps)))

    def said(step):
        return step["claim"], step["terms"], step.get("introduces")

    for at, step in enumerate(steps):
        # A computed rule records each sign that it asks for, though it may do as well without.
        users = {other["rule"] for other in steps if at in other["premises"]}
        verdict = "either" if step["claim"] in SIGNS and users == {"collect"} else "refuse"
        yield "drop", verdict, {("steps",): _in_order(steps, numbers[:at] + numbers[at + 1 :])}
        if at:
            order = [*numbers[: at - 1], at, at - 1, *numbers[at + 1 :]]
            verdict = "refuse" if at - 1 in step["premises"] else "accept"
            yield "reorder", verdict, {("steps",): _in_order(steps, order)}
        far = rng.choice([n for n in numbers if said(steps[n]) != said(step)])
        yield "swap", "refuse", {("steps", at): steps[far], ("steps", far): step}
        for field, pool in (("rule", []), ("claim", SIGNS)):
            others = sorted({*pool, *(s[field] for s in steps)} - {step[field]})
            verdict = "either" if field == "rule" else "refuse"
            yield field, verdict, {("steps", at, field): rng.choice(others)}
        yield "unknown rule", "refuse", {("steps", at, "rule"): "trust-me"}
        for sign in SIGNS if step["claim"] in SIGNS else ():
            if sign != step["claim"]:
                yield "sign", "either", {("steps", at, "claim"): sign}
        for slot, premise in enumerate(step["premises"]):
            other = rng.choice([n for n in numbers if said(steps[n]) != said(steps[premise])])
            yield "premise", "refuse", {("steps", at, "premises", slot): other}
        for slot, term in enumerate(step["terms"]):
            yield "subject", "refuse", {("steps", at, "terms", slot): term - 1 if term else 1}


def _of_numbers(document):
    for path, value in places(document):
        if type(value) not in (int, float) or not {"values", "offset", "value"} & {*path[-2:]}:
            continue
        moved = {path: 1 - value if "integer" in path else value + 1 + abs(value)}
        if path[0] == "program":
            yield "matrix", "refuse", moved
        elif path[0] == "solution":
            yield "solution", "refuse" if path[1] == "value" else "either", moved
        elif path[0] in ("problem", "terms"):
            yield "constant", "either", moved


def _of_cones_and_status(document):
    cones, solution = document["program"]["cones"], document["solution"]
    for kind, count in cones.items():
        more = count + 1 if isinstance(count, int) else [*count, 1]
        yield "cone", "refuse", {("program", "cones", kind): more}
    if cones["zero"] != cones["nonneg"]:
        swapped = cones | {"zero": cones["nonneg"], "nonneg": cones["zero"]}
        yield "cone", "refuse", {("program", "cones"): swapped}
    for status, value in (("optimal", 0.0), ("infeasible", "inf"), ("unbounded", "-inf")):
        if status != solution["status"]:
            yield "status", "refuse", {("solution", "status"): status}
            yield "status", "refuse", {("solution",): solution | {"status": status, "value": value}}


def mutants(name):
    document = honest(name)
    found = (
        *_of_steps(document["steps"], random.Random(name)),
        *_of_numbers(document),
        *_of_cones_and_status(document),
    )
    return [Mutant(*row) for row in found]


def outcome(contents, path):
    """The checker's report, or its CertificateError. Any other exception or warning escapes."""
    path.write_bytes(contents)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            return cx.check(path)
        except cx.CertificateError as error:
            return error


def judge(name, mutant, path):
    """Assert that a mutant gets its verdict, and say whether it was accepted."""
    document = edited(honest(name), mutant.edits)
    found, label = outcome(json.dumps(document).encode(), path), f"{name}: {str(mutant)[:200]}"
    if isinstance(found, cx.CertificateError):
        assert mutant.verdict != "accept", f"{label}: {found}"
        assert PLACE.match(str(found)), f"{label}: {found}"
        return False
    assert mutant.verdict != "refuse", label
    assert document["problem"] == honest(name)["problem"], label
    if mutant.kind == "solution":
        assert _bears_out(found.certificate.program, found.certificate.answer), label
    return True


def _bears_out(program, answer):
    """The evidence, tested afresh on the linear rows and the objective."""
    zero, linear = program.cones.zero, program.cones.zero + program.cones.nonneg

    def in_cones(slack):
        return np.allclose(slack[:zero], 0, atol=1e-5) and np.all(slack[zero:linear] > -1e-5)

    if answer.status == "infeasible":
        return np.allclose(answer.y @ program.A, 0, atol=1e-5) and answer.y @ program.b < 0
    feasible = in_cones(program.b - program.A @ answer.x)
    if answer.status == "unbounded":
        return feasible and in_cones(-program.A @ answer.ray) and program.c @ answer.ray < 0
    return feasible


JUNK = [None, True, -1, 0, 1, 2, 7, 2**31 - 1, 10**400, 0.5, 1e308, -1e308, 1e-320, "inf", "-inf"]
JUNK += ["", ">=", ">=nan", "<=1e999", "\0", "\ud800", [], [0], [[]], [0, 0], [1, 1], [10**5], {}]


def damaged(name, seed):
    """A certificate's bytes, with some of them or a part of their structure changed at random."""
    rng, document = random.Random(seed), honest(name)
    if seed % 4 == 0:
        contents = bytearray(json.dumps(document).encode())
        at = rng.randrange(len(contents))
        contents[at : at + rng.randrange(3)] = rng.choices(b'0129-e.,"[]{}\xff', k=rng.randrange(3))
        return bytes(contents)
    parts = list(places(document))
    field = rng.choice(sorted({path[-1] for path, _ in parts if isinstance(path[-1], str)}))
    path, _ = rng.choice([part for part in parts if field in part[0][-2:]])
    alike = [value for other, value in parts if other[-1] == path[-1]]
    pool = sorted(cx.default_rules().operators) if path[-1] == "op" else JUNK
    value = copy.deepcopy(rng.choice(rng.choice([pool, alike])))
    return json.dumps(edited(document, {path: value})).encode()


def main(fuzzed=2400):
    counts, faults = Counter(), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mutant.json")
        for name in MODELS:
            for mutant in mutants(name):
                try:
                    counts[mutant.kind, "accepted" if judge(name, mutant, path) else "refused"] += 1
                except Exception as error:
                    faults.append(f"{name} {mutant.kind}: {error!r}"[:330])
            print(name, counts.total(), len(faults), flush=True)
        for seed in range(fuzzed):
            name = MODELS[seed // 4 % len(MODELS)]
            try:
                counts["fuzz", type(outcome(damaged(name, seed), path)).__name__] += 1
            except Exception as error:
                faults.append(f"{name} seed {seed}: {error!r}"[:330])
    print(*sorted(counts.items()), *faults, f"{len(faults)} faults", sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
