"""Trace the efficient frontier of a long-only portfolio, on a synthetic market."""

import cvxegg as cx
import numpy as np
from plotting import new_figure, save

rng = np.random.default_rng(0)
assets = 12
exposures = rng.normal(0.05, 0.08, size=(assets, 3))
S = exposures @ exposures.T + np.diag(rng.uniform(0.08, 0.2, assets) ** 2)
volatilities = np.sqrt(np.diag(S))
mu = 0.35 * volatilities + rng.normal(0, 0.015, assets)

w = cx.Variable(assets, nonneg=True, name="w")
target = cx.Parameter(name="target")
risk = cx.sqrt(w @ S @ w)
earns = mu @ w >= target
problem = cx.Problem(cx.Minimize(risk), [earns, cx.sum(w) == 1])

targets = np.linspace(mu.mean(), 0.99 * mu.max(), 15)
risks, holdings = [], []
print("A synthetic market.\nreturn    risk  marginal risk")
for level in targets:
    target.value = level
    risks.append(problem.solve())
    holdings.append(w.value)
    print(f"{level:6.2%}  {problem.value:6.2%}  {earns.dual_value:13.3f}")

figure = new_figure()
left, right = figure.subplots(1, 2)
left.plot(risks, targets, label="efficient frontier")
left.plot(volatilities, mu, "o", label="single assets")
left.set(xlabel="standard deviation", ylabel="expected return", title="A synthetic market")
left.legend()
right.stackplot(targets, np.transpose(holdings))
right.set(xlabel="required return", ylabel="share of each asset", title="Holdings")
save("portfolio", figure, problem)
