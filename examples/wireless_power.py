"""Set transmit powers so that the worst of some interfering links is as clear as it can be.

The network is synthetic: stations are placed at random, and gains fall with distance cubed.
"""

import cvxegg as cx
import numpy as np
from plotting import new_figure, save

rng = np.random.default_rng(0)
links, noise, max_power = 6, 1e-3, 1.0
senders = rng.uniform(0, 10, size=(links, 2))
receivers = senders + rng.normal(0, 0.7, size=(links, 2))
gains = np.linalg.norm(receivers[:, None] - senders, axis=2) ** -3.0
direct = np.diag(gains)
cross = gains - np.diag(direct)

p = cx.Variable(links, pos=True, name="p")
worst = cx.Variable(pos=True, name="worst")
sinr = direct * p / (noise + cross @ p)  # signal to interference and noise
problem = cx.Problem(cx.Maximize(worst), [sinr >= worst, p <= max_power])
problem.solve()

before = 10 * np.log10(direct * max_power / (noise + max_power * cross.sum(axis=1)))
after = 10 * np.log10(sinr.value)
print(f"In a synthetic network, the worst link has {before.min():.2f} dB at full power.")
print(f"It has {after.min():.2f} dB with powers {p.value.round(3)}.")

figure = new_figure()
left, right = figure.subplots(1, 2)
for link, (sender, receiver) in enumerate(zip(senders, receivers, strict=True)):
    left.plot(*np.transpose([sender, receiver]), "k-")
    left.annotate(str(link), sender, xytext=(7, 0), textcoords="offset points")
left.plot(*senders.T, "^", label="senders")
left.plot(*receivers.T, "o", label="receivers")
left.set_title("A synthetic network")
left.axis("equal")
left.legend()
right.bar(np.arange(links) - 0.2, before, 0.4, label="full power")
right.bar(np.arange(links) + 0.2, after, 0.4, label="optimal power")
right.set(xlabel="link", ylabel="SINR (dB)", ylim=(0, 1.2 * before.max()))
right.legend(ncols=2)
save("wireless_power", figure, problem)
