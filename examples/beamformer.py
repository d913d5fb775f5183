"""Weight an antenna array to hear one direction, and as little else as it can.

The scene is synthetic: a line of antennas half a wavelength apart, two jammers, and white noise.
"""

import cvxegg as cx
import numpy as np
from plotting import new_figure, save

antennas, target, jammers = 16, 10.0, np.array([-30.0, 37.0])  # directions in degrees
jammer_power, sidelobe_db, half_width = 1000.0, -25.0, 11.0


def steering(degrees):
    """The phase at each antenna, with a row for each direction."""
    return np.exp(1j * np.pi * np.multiply.outer(np.sin(np.radians(degrees)), np.arange(antennas)))


angles = np.linspace(-90, 90, 361)
aside = angles[abs(angles - target) >= half_width]
R = jammer_power * steering(jammers).T @ steering(jammers).conj() + np.eye(antennas)

w = cx.Variable(antennas, complex=True, name="w")
power = cx.real(cx.conj(w) @ R @ w)  # of the jammers and the noise, at the output
undistorted = steering(target) @ cx.conj(w) == 1
quiet = cx.abs(steering(aside) @ cx.conj(w)) <= 10 ** (sidelobe_db / 20)
problem = cx.Problem(cx.Minimize(power), [undistorted, quiet])
problem.solve()

uniform = steering(target) / antennas
before, after = -10 * np.log10([(uniform.conj() @ R @ uniform).real, problem.value])
print(f"In a synthetic scene, equal weights give an SINR of {before:.1f} dB.")
print(f"The optimal weights give {after:.1f} dB, with sidelobes below {sidelobe_db:.0f} dB.")

figure = new_figure()
left, right = figure.subplots(1, 2, width_ratios=(2, 1))
for weights, label in ((uniform, "equal weights"), (w.value, "optimal weights")):
    left.plot(angles, 20 * np.log10(abs(steering(angles) @ weights.conj())), label=label)
    right.plot(abs(weights), "o-")
left.hlines([sidelobe_db] * 2, [-90, target + half_width], [target - half_width, 90], "k", "dashed")
left.plot(jammers, [-4] * len(jammers), "rv", label="jammers")
left.set(
    xlabel="direction (degrees)", ylabel="gain (dB)", ylim=(-70, 14), title="A synthetic scene"
)
left.legend(ncols=3, loc="upper center")
right.set(xlabel="antenna", ylabel="magnitude of the weight", ylim=(0, None))
save("beamformer", figure, problem)
