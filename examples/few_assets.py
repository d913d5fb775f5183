"""Find the least risky portfolio that holds only a few assets, on a synthetic market."""

import cvxegg as cx
import numpy as np
from plotting import new_figure, save

rng = np.random.default_rng(3)
assets, target, least_share = 8, 0.07, 0.05
exposures = rng.normal(0.04, 0.07, size=(assets, 3))
S = exposures @ exposures.T + np.diag(rng.uniform(0.1, 0.2, assets) ** 2)
mu = 0.35 * np.sqrt(np.diag(S)) + rng.normal(0, 0.015, assets)

w = cx.Variable(assets, nonneg=True, name="w")
held = cx.Variable(assets, boolean=True, name="held")
most = cx.Parameter(name="most")
limits = [w <= held, w >= least_share * held, cx.sum(held) <= most]
problem = cx.Problem(cx.Minimize(cx.sqrt(w @ S @ w)), [mu @ w >= target, cx.sum(w) == 1, *limits])

counts = range(1, 6)
risks, holdings = [], []
print(f"A synthetic market, and a return of at least {target:.0%}.\nat most    risk  assets")
for count in counts:
    most.value = count
    risks.append(problem.solve())
    holdings.append(w.value)
    print(f"{count:7}  {problem.value:6.2%} ", *np.flatnonzero(held.value))

figure = new_figure()
left, right = figure.subplots(1, 2)
left.plot(counts, risks, "o-")
left.set_xticks(counts)
left.set(xlabel="most assets held", ylabel="standard deviation", title="A synthetic market")
below = np.zeros(len(counts))
for asset, shares in enumerate(np.transpose(holdings)):
    bars = right.bar(counts, shares, bottom=below, edgecolor="white")
    names = [f"#{asset}" if share > least_share / 2 else "" for share in shares]
    right.bar_label(bars, names, label_type="center", color="white")
    below = below + shares
right.set(xlabel="most assets held", ylabel="share of each asset", title="Holdings")
save("few_assets", figure, problem)
