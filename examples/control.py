"""Bring a drone to rest on its pad with limited thrust, through synthetic gusts known ahead."""

import cvxegg as cx
import numpy as np
from plotting import new_figure, save

steps, dt, max_thrust = 30, 0.25, 2.0
A = np.kron([[1, dt], [0, 1 - 0.1 * dt]], np.eye(2))  # the state is position, then velocity
B = np.kron([[dt**2 / 2], [dt]], np.eye(2))
Q, R = np.diag([1, 1, 0.1, 0.1]), 2 * np.eye(2)
start = np.array([-8, 4, 1, 2])
gusts = np.random.default_rng(0).normal(0, 0.2, size=(steps, 2))

x = cx.Variable((steps + 1, 4), name="x")
u = cx.Variable((steps, 2), name="u")
cost = sum(x[t] @ Q @ x[t] + u[t] @ R @ u[t] for t in range(steps))
constraints = [x[0] == start, x[steps] == 0]
for t in range(steps):
    constraints.append(x[t + 1] == A @ x[t] + B @ (u[t] + gusts[t]))
    constraints.append(cx.sqrt(u[t, 0] ** 2 + u[t, 1] ** 2) <= max_thrust)
problem = cx.Problem(cx.Minimize(cost), constraints)
problem.solve()

thrust = np.linalg.norm(u.value, axis=1)
print(f"With synthetic gusts, the least cost is {problem.value:.4f}.")
print(f"Thrust is at its limit in {np.isclose(thrust, max_thrust).sum()} of {steps} steps.")

figure = new_figure()
left, right = figure.subplots(1, 2)
left.plot(*x.value[:, :2].T, ".-")
left.quiver(*x.value[:-1, :2].T, *u.value.T, color="tab:orange", width=0.004)
left.set(xlabel="east (m)", ylabel="north (m)", title="Path and thrust, in synthetic gusts")
left.axis("equal")
right.stairs(thrust, dt * np.arange(steps + 1), baseline=None, label="thrust")
right.axhline(max_thrust, color="grey", linestyle=":", label="limit")
right.set(xlabel="time (s)", ylabel="acceleration (m/s²)")
right.legend()
save("control", figure, problem)
