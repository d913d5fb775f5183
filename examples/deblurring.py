"""Restore a blurred and noisy synthetic image, with a penalty on its total variation."""

import cvxegg as cx
import numpy as np
from plotting import new_figure, save

side, weight = 20, 0.004
row, column = np.indices((side, side))
truth = np.full((side, side), 0.1)
truth[3:9, 3:12] = 0.6
truth[np.hypot(row - 13, column - 13) < 4.5] = 0.9
K = np.maximum(3 - abs(row - column), 0) / 9  # blurs along one axis
observed = K @ truth @ K.T + np.random.default_rng(0).normal(0, 0.02, truth.shape)

X = cx.Variable((side, side), name="X")
down, across = X[1:, :-1] - X[:-1, :-1], X[:-1, 1:] - X[:-1, :-1]
variation = cx.sum(cx.sqrt(down**2 + across**2))
misfit = cx.sum((K @ X @ K.T - observed) ** 2)
problem = cx.Problem(cx.Minimize(misfit + weight * variation), [X >= 0, X <= 1])
problem.solve()

print(f"On a synthetic image, the least cost is {problem.value:.6f}.")
before, after = (np.sqrt(np.mean((image - truth) ** 2)) for image in (observed, X.value))
print(f"The root-mean-square error falls from {before:.3f} to {after:.3f}.")

figure = new_figure()
images = {"Synthetic original": truth, "Blurred and noisy": observed, "Restored": X.value}
for axes, (title, image) in zip(figure.subplots(1, 3), images.items(), strict=True):
    axes.imshow(image, cmap="gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
save("deblurring", figure, problem)
