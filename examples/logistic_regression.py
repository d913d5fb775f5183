"""Pick out the few features that matter by sparse logistic regression, on synthetic samples."""

import cvxegg as cx
import numpy as np
from plotting import new_figure, save

rng = np.random.default_rng(0)
samples, features, penalty = 200, 20, 0.04
truth = np.zeros(features)
truth[[2, 7, 11, 16]] = 2, -1.5, 1, -2
X = rng.normal(size=(samples, features))
y = np.sign(X @ truth + rng.logistic(size=samples))

w, bias = cx.Variable(features, name="w"), cx.Variable(name="bias")
score = X @ w + bias
loss = cx.mean(cx.log(1 + cx.exp(-y * score)))
problem = cx.Problem(cx.Minimize(loss + penalty * cx.norm(w, 1)))
problem.solve()

print(f"On synthetic samples, the least penalised loss is {problem.value:.6f}.")
print(f"Features kept: {np.flatnonzero(abs(w.value) > 1e-6)}; true: {np.flatnonzero(truth)}.")
print(f"Training accuracy: {np.mean(np.sign(score.value) == y):.1%}.")

figure = new_figure()
left, right = figure.subplots(1, 2)
left.bar(range(features), w.value, label="fitted")
left.plot(truth, "k_", label="true")
left.set(xlabel="feature", ylabel="weight", xticks=range(0, features, 2))
left.legend()
ordered = np.sort(score.value)
right.plot(score.value, y > 0, "|", label="synthetic labels")
right.plot(ordered, 1 / (1 + np.exp(-ordered)), label="fitted")
right.set(xlabel="score", ylabel="probability of label 1")
right.legend()
save("logistic_regression", figure, problem)
