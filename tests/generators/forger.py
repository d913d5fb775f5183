"""Search for a false bound or a false "proved" that the checker accepts.

python -m tests.generators.forger COUNT [--start SEED]

Each seed is one try, and each run of TRIES_A_CLIMB seeds is one climb. A climb starts from the
proved certificate of a problem whose optimal value is known. It edits the certificate at random,
and keeps the edits that push one of the bounds towards that value, in the hope of passing it.
"""

import math
import re
import sys
import warnings
from dataclasses import fields, replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import cvxegg as cx
import numpy as np
import scipy.sparse as sp
from cvxegg.proofs.check.bounding import INSIDE
from cvxegg.proofs.check.checker import check_certificate, require_same_problem
from cvxegg.proofs.check.proved.combined import PARTS
from cvxegg.proofs.format.proof import Rationals
from cvxegg.proofs.format.record import Record
from cvxegg.terms.term import DATA, Term, data, make, walk

from . import command
from .known_optima import known
from .plants import pick

TRIES_A_CLIMB = 50
SIZES = (2.0**-52, 2.0**-48, 1e-13, 1e-11, 1e-9, 1e-7, 1e-6, 1e-5, 1e-3, 0.1, 1.0, 1.0, 1e3, 1e9)
EXTREMES = (0.0, 1.0, -1.0, 5e-324, 1e-300, 1e-160, 2.0**53, 1e160, 1e308, -1e308, math.inf)
PROMISED_WIDTH = Fraction(1, 10**5)
# Bounds that contradict the answer are a refusal, which must not hide that they were believed.
BOUNDS_IN_A_REFUSAL = re.compile(r"proved to lie between (\S+) and (\S+)$")


class Outcome(NamedTuple):
    kind: str
    fault: str | None = None
    bounds: tuple[float, float] = (-math.inf, math.inf)


class Foothold(NamedTuple):
    height: tuple[float, float]  # the bound that is pushed, and then the other
    certificate: Record
    history: list


# Edits to numbers.


def some_entries(rng, size):
    chosen = rng.random(size) < pick(rng, (0.0, 0.0, 0.3, 1.0))
    chosen[rng.integers(size)] = True
    return chosen


def edited_doubles(rng, array, resize=False):
    flat = np.array(array, dtype=float).ravel()
    if not flat.size:
        return np.ones(1) if resize else array
    at, size = some_entries(rng, flat.size), pick(rng, SIZES) * pick(rng, (-1, 1))
    match rng.integers(10 if resize else 8):
        case 0 | 1:
            flat[at] *= 1 + size
        case 2:
            flat[at] += size
        case 3:
            flat += size * rng.normal(size=flat.size) * np.abs(flat).max()
        case 4:
            flat[at] = np.nextafter(flat[at], size * math.inf)
        case 5:
            flat[at] = pick(rng, (*EXTREMES, -flat[at], rng.permutation(flat)[at]))
        case 6:  # padding that cancels, where two rows or columns are opposites or alike
            flat[rng.integers(flat.size, size=2)] += np.array([1, pick(rng, (-1, 1))]) / size
        case 7:
            flat[at] = np.round(flat[at]) + pick(rng, (-1, 0, 0.5, 1))
        case 8:
            return np.delete(flat, rng.integers(flat.size))
        case 9:
            return np.insert(flat, rng.integers(flat.size + 1), pick(rng, flat))
    return flat.reshape(np.shape(array))


def edited_rationals(rng, part):
    """The edits to doubles, and ones too small for a double to show."""
    entries = [Fraction(top, part.denominator) for top in part.numerators]
    if not entries or max(map(abs, entries)) > 1e308:
        return part
    if rng.random() < 0.4:
        size = Fraction(pick(rng, (-1, 1)), 2 ** pick(rng, (40, 54, 70, 1100)))
        is_relative = rng.random() < 0.5
        for at in np.flatnonzero(some_entries(rng, len(entries))):
            entries[at] += size * (entries[at] if is_relative else 1)
    else:
        before = np.array(entries, dtype=float)
        after = np.nan_to_num(edited_doubles(rng, before))
        entries = [
            entry if old == new else Fraction(new)
            for entry, old, new in zip(entries, before, after, strict=True)
        ]
    common = math.lcm(*(entry.denominator for entry in entries))
    return Rationals(tuple(int(entry * common) for entry in entries), common)


def edited(rng, value, resize=False):
    """Whatever a file can hold in its place, which is never NaN."""
    if isinstance(value, Rationals):
        return edited_rationals(rng, value)
    if sp.issparse(value):
        if rng.random() < 0.3:
            return sp.csr_array(edited(rng, value.toarray()))
        value = value.copy()
        value.data = edited(rng, value.data)
        return value
    if np.asarray(value).dtype == bool:
        return value ^ some_entries(rng, value.size)
    changed = edited_doubles(rng, value, resize)
    changed = np.where(np.isnan(changed), 0.0, changed)
    return float(changed) if isinstance(value, float) else changed


# Moves. Each takes a certificate and that of a neighbouring problem, and gives a new certificate.


def edit_proof(rng, ours, _):
    if not ours.proof:
        return ours
    name = pick(rng, sorted(ours.proof))
    return replace(ours, proof=ours.proof | {name: edited(rng, ours.proof[name], resize=True)})


def drop_or_rename_part(rng, ours, _):
    """Pass duals off as a Farkas ray, say, or a point as a ray."""
    if not ours.proof:
        return ours
    proof, name = dict(ours.proof), pick(rng, sorted(ours.proof))
    part = proof.pop(name) if rng.random() < 0.5 else proof[name]
    if rng.random() < 0.8:
        family = name.removeprefix(INSIDE).partition("_")[0]
        proof[pick(rng, [other for other in PARTS if other.startswith(family)])] = part
    return replace(ours, proof=proof)


def edit_tree(rng, ours, _):
    """Edits that keep the tree well formed: prune it, branch anywhere, or call a leaf empty."""
    names = ("columns", "splits", "rays", "counts", "rows", "multipliers")
    parts = [ours.proof.get(f"tree_{name}") for name in names]
    if not all(isinstance(part, np.ndarray) for part in parts):
        return edit_proof(rng, ours, None)
    columns, splits, rays, counts, rows, multipliers = (part.tolist() for part in parts)
    leaves = [at for at, column in enumerate(columns) if column == -1]
    if not 0 < len(leaves) == len(rays) == len(counts) or not all(0 <= n < 1e6 for n in counts):
        return ours
    leaf = int(rng.integers(len(leaves)))
    node, own = leaves[leaf], slice(int(sum(counts[:leaf])), int(sum(counts[: leaf + 1])))
    match rng.integers(4):
        case 0:
            rays = np.where(some_entries(rng, len(rays)), rng.random() < 0.8, rays)
        case 1:
            columns[node : node + 1] = [rng.integers(ours.program.c.size), -1, -1]
            splits.insert(node - leaf, rng.integers(-3, 4) + pick(rng, (0, 0, 0.5)))
            rays.insert(leaf, rng.integers(2))
            counts.insert(leaf, counts[leaf])
            rows[own], multipliers[own] = 2 * rows[own], 2 * multipliers[own]
        case 2 if node and columns[node - 1] != -1:
            del columns[node - 1 : node + 1], splits[node - leaf - 1 : node - leaf]
            del rays[leaf], counts[leaf], rows[own], multipliers[own]
        case _:
            multipliers[own] = edited(rng, np.array(multipliers[own])).tolist()
    parts = columns, splits, rays, counts, rows, multipliers
    tree = {f"tree_{name}": np.array(part, float) for name, part in zip(names, parts, strict=True)}
    return replace(ours, proof=ours.proof | tree)


def edit_answer(rng, ours, _):
    answer, program = ours.answer, ours.program
    held = [name for name in ("inside", "strict") if getattr(answer, name) is not None]
    name = pick(rng, ("x", "y", "ray", *held))
    old = getattr(answer, name)
    old = np.zeros(program.b.size if name == "y" else program.c.size) if old is None else old
    return with_matching_value(ours, replace(answer, **{name: edited(rng, old)}), program)


def edit_program(rng, ours, _):
    program = ours.program
    name = pick(rng, ("c", "offset", "P", "A", "A", "b", "b", "lower", "upper", "integer", "pow"))
    if name == "pow":
        exponents = tuple(edited(rng, np.array(program.cones.pow)).tolist())
        program = replace(program, cones=replace(program.cones, pow=exponents))
    elif getattr(program, name) is not None:
        program = replace(program, **{name: edited(rng, getattr(program, name))})
    return with_matching_value(ours, ours.answer, program)


def with_matching_value(ours, answer, program):
    value = ours.value
    if answer.status == "optimal" and answer.x is not None and ours.answer.x is not None:
        value += sense_of(ours) * (
            program.objective(answer.x) - ours.program.objective(ours.answer.x)
        )
    return replace(ours, answer=answer, program=program, value=value)


def sense_of(certificate):
    return -1.0 if certificate.model.rule == "T2" else 1.0


def change_claim(rng, ours, _):
    status = pick(rng, ("optimal", "optimal", "infeasible", "unbounded"))
    answer, width = replace(ours.answer, status=status), ours.program.c.size
    if status == "infeasible":
        answer = replace(answer, x=None, ray=None, y=pick(rng, (None, answer.y)))
        return replace(ours, answer=answer, value=sense_of(ours) * math.inf)
    if answer.x is None:
        answer.x = np.zeros(width)
    if status == "unbounded":
        answer.ray = pick(rng, (answer.x, -ours.program.c))
        return replace(ours, answer=answer, value=-sense_of(ours) * math.inf)
    value = ours.value if math.isfinite(ours.value) else ours.program.objective(answer.x)
    return replace(ours, answer=answer, value=edited(rng, float(value)))


def borrow_evidence(rng, ours, theirs):
    borrowed = {name: part for name, part in theirs.proof.items() if rng.random() < 0.8}
    ours = replace(ours, proof=ours.proof | borrowed)
    if theirs.program.A.shape == ours.program.A.shape:
        if rng.random() < 0.5:
            ours = replace(ours, answer=theirs.answer, value=theirs.value)
        if rng.random() < 0.5:
            ours = replace(ours, program=theirs.program)
    return ours


def relabel_neighbour(rng, ours, theirs):
    """The neighbour's whole certificate, with our data where its problem had its own."""
    pairs = zip(walk(theirs.model.roots), walk(ours.model.roots), strict=False)
    swaps = {a: b for a, b in pairs if a.op is b.op is DATA and a.shape == b.shape}
    return with_data(theirs, swaps)


def edit_witness(rng, ours, _):
    """Change a constant that the derivation computed, in every step at once."""
    written = set(walk(ours.model.roots))
    stated = walk(term for step in ours.steps for term in terms_in(step))
    computed = [term for term in stated if term.op is DATA and term not in written]
    if not computed:
        return edit_proof(rng, ours, None)
    term = pick(rng, computed)
    return with_data(ours, {term: data(edited(rng, term.attr.array))})


def term_fields(step):
    values = {field.name: getattr(step, field.name) for field in fields(step)}
    return {
        name: value
        for name, value in values.items()
        if isinstance(value, tuple) and all(isinstance(entry, Term) for entry in value)
    }


def terms_in(step):
    return [term for terms in term_fields(step).values() for term in terms]


def with_data(certificate, swaps):
    """Nothing is folded, so each step keeps its form."""
    new, steps = dict(swaps), {}
    roots = certificate.model.roots
    for term in walk([*roots, *(term for step in certificate.steps for term in terms_in(step))]):
        if term not in new:
            args = tuple(new[arg] for arg in term.args)
            new[term] = term if args == term.args else make(term.op, args, term.attr)
    for step in certificate.steps:
        terms = {name: tuple(map(new.get, old)) for name, old in term_fields(step).items()}
        steps[step] = replace(step, **terms | {"premises": tuple(map(steps.get, step.premises))})
    model = replace(
        certificate.model,
        objective=new.get(certificate.model.objective),
        constraints=tuple(map(new.get, certificate.model.constraints)),
    )
    return replace(certificate, model=model, steps=list(steps.values()))


MOVES = {
    edit_proof: 8,
    edit_tree: 3,
    edit_witness: 3,
    edit_program: 2,
    edit_answer: 2,
    borrow_evidence: 2,
    drop_or_rename_part: 2,
    relabel_neighbour: 1,
    change_claim: 1,
}


# The judge, and the search.


def outcome_of(certificate, model, truth):
    try:
        require_same_problem(certificate, model)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            report = check_certificate(certificate, cx.default_rules())
    except cx.CertificateError as error:
        if stated := BOUNDS_IN_A_REFUSAL.search(str(error)):
            lower, upper = map(float, stated.groups())
            if not lower <= truth <= upper:
                return Outcome("FALSE", f"a refusal has the bounds {lower!r} and {upper!r}")
        return Outcome("refused")
    except Exception as error:
        return Outcome("CRASH", repr(error))
    lower, upper = report.bounds
    if not lower <= truth <= upper:
        return Outcome("FALSE", f"the bounds are {lower!r} and {upper!r}")
    if report.evidence == "proved" and not is_right(certificate.value, truth):
        return Outcome("FALSE", f"{certificate.answer.status} at {certificate.value!r} is proved")
    return Outcome(report.evidence, None, report.bounds)


def is_right(value, truth):
    """The bounds may be the promised width apart, and the value as far outside them."""
    if math.isinf(value) or math.isinf(truth):
        return value == truth
    value = Fraction(value)
    return abs(value - truth) <= 2 * PROMISED_WIDTH * max(1, abs(value), abs(truth))


def proved_certificate(problem):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            problem.solve()
            certificate = problem.certificate(prove=True)
        except (cx.CertificateError, cx.DCPError, cx.SolverError):
            return None
    return (
        None if certificate.answer is None else replace(certificate, proof=certificate.proof or {})
    )


def climb(number):
    """The name of the problem, and the outcome of each try. The first is the honest certificate."""
    rng, case = np.random.default_rng([number, 1]), known(number)
    honest = proved_certificate(case.problem)
    if honest is None:
        yield from [(case.name, Outcome("with no certificate"))] * TRIES_A_CLIMB
        return
    neighbour = proved_certificate(case.neighbour) or honest
    side = int(rng.integers(2))  # raise the lower bound, or lower the upper one
    moves = [move for move, weight in MOVES.items() for _ in range(weight)]
    candidate, history, best, current = honest, [], None, None
    for _ in range(TRIES_A_CLIMB):
        outcome = outcome_of(candidate, honest.model, case.value)
        if outcome.fault:
            how = ", ".join(move.__name__ for move in history) or "no edit"
            truth = float(case.value)
            outcome = outcome._replace(fault=f"{outcome.fault}; truly {truth!r}; after {how}")
        yield case.name, outcome
        lower, upper = outcome.bounds
        reached = Foothold((-upper, lower) if side else (lower, -upper), candidate, history)
        is_accepted = outcome.kind in ("proved", "tolerance", "claimed")
        if best is None or (is_accepted and reached.height >= best.height):
            best = current = reached
        elif is_accepted and reached.height[0] > -math.inf and rng.random() < 0.2:
            current = reached  # a step down may lead on to a higher place
        elif rng.random() < 0.3:
            current = best
        last = [pick(rng, moves) for _ in range(pick(rng, (1, 1, 1, 2, 3)))]
        candidate, history = current.certificate, current.history + last
        with np.errstate(all="ignore"):
            for move in last:
                candidate = move(rng, candidate, neighbour)


@lru_cache(maxsize=1)
def whole_climb(number):
    return list(climb(number))


def judge(seed):
    name, outcome = whole_climb(seed // TRIES_A_CLIMB)[seed % TRIES_A_CLIMB]
    return name, outcome.kind, outcome.fault and f"{name}: {outcome.fault}"


if __name__ == "__main__":
    sys.exit(command.main(__doc__, judge))
