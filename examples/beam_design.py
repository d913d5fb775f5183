"""Size the lightest stepped steel cantilever that carries synthetic loads: a geometric program."""

import cvxegg as cx
import numpy as np
from plotting import new_figure, save

segments, length = 8, 250.0  # in millimetres, newtons and megapascals throughout
modulus, max_stress, max_deflection = 200e3, 160.0, 12.0
joints = length * np.arange(segments + 1)
loads = np.random.default_rng(0).uniform(500, 1500, segments)  # at each segment's outer end

# Bending moments are linear along a segment, so Simpson's rule gives virtual work exactly.
moments = np.maximum(joints[1:] - joints[:, None], 0) @ loads
arms = joints[-1] - joints
middles = (moments[:-1] + moments[1:]) * (arms[:-1] + arms[1:])
work = length / 6 * (moments[:-1] * arms[:-1] + middles + moments[1:] * arms[1:])

w = cx.Variable(segments, pos=True, name="w")
h = cx.Variable(segments, pos=True, name="h")
stress = 6 * moments[:-1] / (w * h**2)
deflection = cx.sum(work / (modulus * w * h**3 / 12))
litres = cx.sum(length * w * h) / 1e6
limits = [stress <= max_stress, deflection <= max_deflection, h <= 4 * w, w >= 10]
problem = cx.Problem(cx.Minimize(litres), limits)
problem.solve()

print(f"Under synthetic loads, the beam takes {problem.value:.4f} litres of steel.")
print(f"Its tip drops {deflection.value:.2f} mm.")
print(f"Widths:  {w.value.round(1)}\nHeights: {h.value.round(1)}")

figure = new_figure()
left, right = figure.subplots(1, 2)
left.stairs(h.value / 2, joints, baseline=-h.value / 2, fill=True)
left.set(xlabel="distance from the wall (mm)", ylabel="height (mm)", title="Side view")
right.stairs(stress.value, joints, baseline=None, label="peak in each segment")
right.axhline(max_stress, color="grey", linestyle=":", label="limit")
right.set(xlabel="distance from the wall (mm)", ylabel="stress (MPa)", title="Synthetic loads")
right.legend()
save("beam_design", figure, problem)
