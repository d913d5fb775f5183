"""PyPortfolioOpt's and skfolio's main models, fitted under CVXPY and then through cvxegg.

    pip install pyportfolioopt skfolio
    python benchmarks/portfolio_libraries.py [part of a name ...]

The data is the last 500 days of the 20 stocks that skfolio ships. Each line gives the largest
difference of a weight from CVXPY's with the library's own settings, and from CVXPY's with Clarabel at
1e-12 if there are no integers. Then come the CPU seconds under CVXPY and under cvxegg.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cvxegg as cx
import cvxpy as cp
import numpy as np
import pypfopt as ppo
from skfolio import RiskMeasure, optimization, uncertainty_set
from skfolio.datasets import load_sp500_dataset

PRICES = load_sp500_dataset().iloc[-501:]
RETURNS = PRICES.pct_change().dropna()
MEAN = ppo.expected_returns.mean_historical_return(PRICES)
COVARIANCE = ppo.risk_models.sample_cov(PRICES)
ACCURATE = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}
Models = Iterator[tuple[str, Callable[[], Any]]]


def frontier(kind: Any, method: str, *args: float, l2: float = 0, **named: Any) -> Any:
    model = kind(MEAN, COVARIANCE if kind is ppo.EfficientFrontier else RETURNS, **named)
    if l2:
        model.add_objective(ppo.objective_functions.L2_reg, gamma=l2)
    getattr(model, method)(*args)
    return model.weights


def swept() -> Any:
    model = ppo.EfficientFrontier(MEAN, COVARIANCE)
    return [list(model.efficient_return(target).values()) for target in np.linspace(0.15, 0.5, 10)]


def whole_shares() -> Any:
    weights = dict(zip(PRICES, np.arange(1, 9) / 36, strict=False))
    latest = PRICES.iloc[-1][list(weights)]
    shares, _ = ppo.DiscreteAllocation(weights, latest, 20_000).lp_portfolio()
    return [shares.get(name, 0) * latest[name] / 20_000 for name in weights]


def of_pyportfolioopt() -> Models:
    variance, semivariance = ppo.EfficientFrontier, ppo.EfficientSemivariance
    calls = [
        (variance, "max_sharpe"), (variance, "min_volatility"), (variance, "efficient_risk", 0.2),
        (variance, "efficient_return", 0.3), (variance, "max_quadratic_utility", 5),
        (semivariance, "min_semivariance"), (semivariance, "efficient_return", 0.3),
        (semivariance, "efficient_risk", 0.15), (semivariance, "max_quadratic_utility", 5),
        (ppo.EfficientCVaR, "min_cvar"), (ppo.EfficientCVaR, "efficient_return", 0.3),
        (ppo.EfficientCVaR, "efficient_risk", 0.025),
        (ppo.EfficientCDaR, "min_cdar"), (ppo.EfficientCDaR, "efficient_return", 0.3),
        (ppo.EfficientCDaR, "efficient_risk", 0.1),
    ]  # fmt: skip
    for kind, method, *args in calls:
        yield f"{kind.__name__}.{method}", partial(frontier, kind, method, *args)
    yield "min_volatility with L2", partial(frontier, variance, "min_volatility", l2=0.1)
    yield "max_sharpe with L2", partial(frontier, variance, "max_sharpe", l2=0.1)
    yield "max_sharpe, short", partial(frontier, variance, "max_sharpe", weight_bounds=(-1, 1))
    yield "ten points of the frontier", swept
    yield "DiscreteAllocation", whole_shares


def fitted(kind: Any, days: int = 500, **named: Any) -> Any:
    return kind(**named).fit(RETURNS.iloc[-days:]).weights_


def of_skfolio() -> Models:
    mean_risk = partial(fitted, optimization.MeanRisk)
    goals = optimization.ObjectiveFunction
    for measure in (m for m in RiskMeasure if not m.is_annualized):
        named = {"risk_measure": measure, "days": 60 if "GINI" in measure.name else 500}
        for goal in (goals.MINIMIZE_RISK, goals.MAXIMIZE_UTILITY, goals.MAXIMIZE_RATIO):
            model = partial(mean_risk, objective_function=goal, **named)
            yield f"MeanRisk {measure.name} {goal.name}", model
        yield f"RiskBudgeting {measure.name}", partial(fitted, optimization.RiskBudgeting, **named)
    variants = {
        "MAXIMIZE_RETURN": {"objective_function": goals.MAXIMIZE_RETURN, "max_variance": 2e-4},
        "frontier": {"efficient_frontier_size": 10},
        "costs": {"l1_coef": 1e-5, "l2_coef": 1e-4, "transaction_costs": 1e-4, "min_weights": -1},
        "uncertainty": {
            "objective_function": goals.MAXIMIZE_UTILITY,
            "mu_uncertainty_set_estimator": uncertainty_set.EmpiricalMuUncertaintySet(),
        },
        "cardinality": {"cardinality": 4, "solver": "SCIP"},
        "CVAR cardinality": {"cardinality": 4, "solver": "SCIP", "risk_measure": RiskMeasure.CVAR},
        "threshold": {"threshold_long": 0.1, "solver": "SCIP"},
    }
    for name, named in variants.items():
        yield f"MeanRisk {name}", partial(mean_risk, **named)
    yield "MaximumDiversification", partial(fitted, optimization.MaximumDiversification)
    robust = optimization.DistributionallyRobustCVaR
    yield "DistributionallyRobustCVaR", partial(fitted, robust, 100)


def run(model: Callable[[], Any], side: str) -> tuple[Any, set[str], float]:
    """The weights, the statuses of the solves, and the CPU seconds."""
    solve, statuses = cp.Problem.solve, set()

    def recorded(problem: cp.Problem, *args: Any, **named: Any) -> Any:
        if side == "accurate" and not problem.is_mixed_integer():
            args, named = ("CLARABEL",), ACCURATE
        solve(problem, *args, **named)
        statuses.add(f"{problem.status} under {side}")
        return problem.value

    cx.register_cvxpy(default=side == "cvxegg")
    cp.Problem.solve, started = recorded, time.process_time()
    try:
        return np.array(model()), statuses, time.process_time() - started
    except Exception as error:
        return np.nan, {f"{error!r:.100} under {side}"}, np.nan
    finally:
        cp.Problem.solve = solve


def main(*chosen: str) -> None:
    warnings.simplefilter("ignore")
    for name, model in (*of_pyportfolioopt(), *of_skfolio()):
        if chosen and not any(part in name for part in chosen):
            continue
        runs = (run(model, side) for side in ("CVXPY", "cvxegg", "accurate"))
        (theirs, ours, accurate), statuses, seconds = zip(*runs, strict=True)
        remarks = [each for each in set().union(*statuses) if not each.startswith("optimal ")]
        print(
            f"{name:55} {np.abs(theirs - ours).max():.0e} {np.abs(accurate - ours).max():.0e} "
            f"{seconds[0]:5.2f} {seconds[1]:5.2f}  {', '.join(remarks)}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
