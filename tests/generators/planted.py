"""Models with a planted optimum, infeasibility or ray, restated, and a judge of their answers.

python -m tests.generators.planted COUNT [--start SEED] [--family F] [--show SEED]
"""

import argparse
import collections
import itertools
import sys
import time
import warnings
from dataclasses import dataclass
from fractions import Fraction

import cvxegg as cx
import numpy as np

from .plants import ATOMS, draw_plant, pick
from .restate import RESTATEMENTS, Model

FAMILIES = tuple(ATOMS)
PLAIN = ("optimal", "infeasible", "unbounded")
VERDICTS = ("right", "inaccurate", "error", "FALSE")
TOLERANCE = 1e-5
ROUNDING = 2 * np.finfo(float).eps  # four roundings: a coefficient, a sum, a unit and the point
REQUIRED_SHARE = 0.95
SECONDS_A_MODEL = 10


@dataclass
class Planted:
    """A problem and its true answer.

    `value` is the planted optimum in the model's units, `scale` the objective's natural size in
    them, and `rounding` estimates how far the rounding of data and of a point can move the value.
    """

    family: str
    restatements: tuple[str, ...]
    model: Model
    problem: cx.Problem
    status: str
    value: Fraction | None = None
    scale: float | None = None
    rounding: float | None = None


def planted(seed, library=cx, restatements=None):
    """The model of this seed. Other restatements, or another library, leave the plant the same."""
    rng, family = np.random.default_rng(seed), family_of(seed)
    plant = draw_plant(rng, family, pick(rng, (*PLAIN, "optimal", "optimal")))
    drawn = rng.permutation(len(RESTATEMENTS))[: pick(rng, (0, 1, 1, 2, 2, 2, 3, 3, 3))]
    if restatements is None:
        restatements = tuple(RESTATEMENTS[i] for i in sorted(drawn))
    model = Model(library, rng, plant, restatements)
    case = Planted(family, restatements, model, model.problem, plant.status)
    if plant.status == "optimal":
        unit = abs(model.objective_unit)
        size = max(1.0, abs(float(plant.value)), np.abs(plant.cost).max())
        moved = np.sum(plant.sensitivity * (np.abs(model.offsets) + 10)) + model.objective_offset
        if model.chain:
            moved += size * len(model.chain[1])
        case.value = in_model_units(model, plant.value)
        case.scale, case.rounding = unit * size, unit * ROUNDING * (moved + size)
    return case


def family_of(seed):
    return FAMILIES[seed % len(FAMILIES)]


def in_model_units(model, value):
    return Fraction(model.objective_unit) * (Fraction(value) + Fraction(model.objective_offset))


def fault_of_value(case, value, name):
    if value is None or not np.isfinite(value):
        return f"{name} is {value}"
    error = abs(float(Fraction(value) - case.value))
    if error > TOLERANCE * case.scale + case.rounding:
        return f"{name} is {value}, not {float(case.value)}: off by {error / case.scale:.2g}"
    return None


def fault_of_point(case):
    """What is wrong with the variables' values, judged in the plant's natural units."""
    model, plant = case.model, case.model.plant
    values = [block.value for _, block in model.blocks]
    if any(value is None or not np.isfinite(value).all() for value in values):
        return "a variable has no finite value"
    written = np.concatenate(values).astype(float)
    if (written < model.lower).any() or (written > model.upper).any():
        return "a bound does not hold exactly"
    whole = written[: plant.booleans + plant.integers]
    if (whole != np.round(whole)).any():
        return "an integer is not whole"
    x = written / model.units - model.offsets
    play = TOLERANCE * np.maximum(1, np.abs(x)) + ROUNDING * np.abs(model.offsets)
    for index, row in enumerate(plant.rows):
        if not row.violation(x) <= TOLERANCE + row.coefficients() @ play:
            return f"row {index} is violated by {row.violation(x):.2g}"
    if model.chain:
        stock, growth = model.chain
        discounted = np.append(plant.cost @ x, stock.value / growth)
        shortfall = (np.maximum.accumulate(discounted) - discounted).max()
        if not shortfall <= TOLERANCE + np.abs(plant.cost) @ play:
            return f"the chain is violated by {shortfall:.2g}"
    reached = model.objective_unit * (plant.objective(x) + model.objective_offset)
    return fault_of_value(case, reached, "the objective at the point")


def judge(case):
    """The verdict on a solved problem, and the reason for it."""
    status = case.problem.status
    if status not in PLAIN:
        return "inaccurate", f"{status}, truly {case.status}"
    if status != case.status:
        return "FALSE", f"{status}, truly {case.status}"
    if status == "optimal":
        fault = fault_of_value(case, case.problem.value, "the value") or fault_of_point(case)
        if fault:
            return "FALSE", fault
    return "right", status


def solve_and_judge(case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            case.problem.solve(time_limit=SECONDS_A_MODEL)
        except Exception as error:
            return "error", f"{type(error).__name__}: {' '.join(str(error).split())[:160]}"
        return judge(case)


def describe(seed, case):
    return f"{seed} {case.family} [{', '.join(case.restatements)}]"


def show(seed):
    case = planted(seed)
    print(describe(seed, case), case.problem, sep="\n")
    print("units", case.model.units, "offsets", case.model.offsets)
    print("planted:", case.status)
    if case.value is not None:
        print(f"value {float(case.value)}, scale {case.scale}, rounding {case.rounding:.2g}")
    verdict, reason = solve_and_judge(case)
    print(f"{verdict}: {reason}", case.problem.solver_stats, sep="\n")
    return verdict == "right"


def run(seeds):
    """Print each seed that is not right, then the tally. Gives whether the run passes."""
    tally, start = collections.defaultdict(collections.Counter), time.process_time()
    for seed in seeds:
        case = planted(seed)
        verdict, reason = solve_and_judge(case)
        for group in ("all", case.family, case.status, *(case.restatements or ["as planted"])):
            tally[group][verdict] += 1
        if verdict != "right":
            print(f"{verdict} {describe(seed, case)}: {reason}", flush=True)
    print(f"{'':16}" + "".join(f"{verdict:>11}" for verdict in VERDICTS))
    for group in (*FAMILIES, *PLAIN, "as planted", *RESTATEMENTS, "all"):
        if group in tally:
            print(f"{group:16}" + "".join(f"{tally[group][verdict]:11}" for verdict in VERDICTS))
    overall = tally["all"]
    print(f"{time.process_time() - start:.1f} s of processor time")
    return not overall["FALSE"] and overall["right"] >= REQUIRED_SHARE * overall.total()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", type=int, nargs="?", default=100)
    parser.add_argument("--start", type=int, default=0, metavar="SEED")
    parser.add_argument("--family", choices=FAMILIES)
    parser.add_argument("--show", type=int, metavar="SEED", help="print one model and its answer")
    args = parser.parse_args()
    if args.show is not None:
        return show(args.show)
    seeds = (s for s in itertools.count(args.start) if args.family in (None, family_of(s)))
    return run(itertools.islice(seeds, args.count))


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
