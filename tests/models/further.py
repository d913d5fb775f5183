"""Thirty models as their sources print them, written without sight of cvxegg.

Each is a function of a module with CVXPY's spelling, and has small new data.
Each optimal value is from SciPy's SLSQP on the model as written, from several
starts and for every value of the integers; those of `a_optimal_design` and
`slotted_aloha` are from reformulations in CVXPY with Clarabel.
"""

import numpy as np

MODELS = {}


def optimum(value):
    """Record a model with its optimal value."""

    def record(model):
        MODELS[model.__name__] = (model, value)
        return model

    return record


# Convex functions of one variable.


@optimum(16.17991)
def service_rate(cp):
    """Gross and Harris, Fundamentals of Queueing Theory: Pollaczek-Khinchine cost."""
    mu = cp.Variable()
    rho = 3 / mu
    length = rho + rho**2 * (1 + 0.5) / (2 * (1 - rho))
    return cp.Problem(cp.Minimize(2 * mu + 5 * length), [mu >= 3.1])


@optimum(0.1465454)
def chernoff_bound(cp):
    """Mitzenmacher and Upfal, Probability and Computing, ch. 4: a binomial tail."""
    t = cp.Variable()
    n, p, a = 10, 0.3, 6
    bound = (1 - p + p * cp.exp(t)) ** n / cp.exp(t * a)
    return cp.Problem(cp.Minimize(bound), [t >= 0])


@optimum(-0.5511164)
def flory_huggins(cp):
    """Rubinstein and Colby, Polymer Physics, ch. 4: mixing below the critical chi."""
    phi = cp.Variable()
    n, chi, mu = 4, 0.4, 0.3
    mixing = phi / n * cp.log(phi) + (1 - phi) * cp.log(1 - phi) + chi * phi * (1 - phi)
    return cp.Problem(cp.Minimize(mixing - mu * phi), [phi >= 0.01, phi <= 0.99])


@optimum(0.5925926)
def betz_limit(cp):
    """Manwell, McGowan and Rogers, Wind Energy Explained, ch. 3: power coefficient."""
    a = cp.Variable()
    return cp.Problem(cp.Maximize(4 * a * (1 - a) ** 2), [a >= 0, a <= 0.5])


# Convex functions of vectors.


@optimum(26.18615)
def planned_backorders(cp):
    """Hadley and Whitin, Analysis of Inventory Systems, ch. 2: lots with backorders."""
    q, b = cp.Variable(), cp.Variable()
    cost = 8 * 30 / q + 2 * (q - b) ** 2 / (2 * q) + 5 * b**2 / (2 * q)
    return cp.Problem(cp.Minimize(cost), [q >= 1, b >= 0, b <= q])


@optimum(-8.083415)
def chemical_equilibrium(cp):
    """White, Johnson and Dantzig (1958), Chemical equilibrium in complex mixtures."""
    c = np.array([-1.0, -3.2, -4.5, -0.8, -2.9])
    atoms = np.array([[1.0, 2, 2, 0, 0], [0, 0, 1, 1, 2]])
    x = cp.Variable(5)
    energy = cp.sum(x * (c + cp.log(x / cp.sum(x))))
    return cp.Problem(cp.Minimize(energy), [atoms @ x == np.array([2.0, 1.5]), x >= 1e-4])


@optimum(0.9804421)
def logit_pricing(cp):
    """Dong, Kouvelis and Tian (2009): logit profit as a function of market shares."""
    quality, cost = np.array([2.0, 1.5, 2.6]), np.array([0.5, 0.3, 1.2])
    q = cp.Variable(3)
    price = (quality + cp.log(1 - cp.sum(q)) - cp.log(q)) / 1.2
    return cp.Problem(cp.Maximize((price - cost) @ q), [q >= 0.001, cp.sum(q) <= 0.99])


@optimum(-4.067812)
def weibull_likelihood(cp):
    """Lawless, Statistical Models and Methods for Lifetime Data: log rate and shape."""
    times = [0.6, 1.1, 1.4, 2.3, 0.9]
    k, b = cp.Variable(), cp.Variable()
    terms = [cp.log(k) + b + (k - 1) * np.log(t) - cp.exp(b) * t**k for t in times]
    return cp.Problem(cp.Maximize(sum(terms)), [k >= 0.1])


@optimum(0.5693895)
def scaled_lasso(cp):
    """Sun and Zhang (2012), Scaled sparse linear regression."""
    x = np.array([[1.0, 0.2, -1], [0.5, 1, 0.3], [-1, 0.4, 0.8], [0.3, -1, 1], [2, 0.1, 0]])
    y = np.array([1.2, 0.4, -1.5, 0.3, 1.6])
    beta, sigma = cp.Variable(3), cp.Variable(pos=True)
    loss = cp.norm(y - x @ beta) ** 2 / (2 * 5 * sigma) + sigma / 2
    return cp.Problem(cp.Minimize(loss + 0.3 * cp.norm(beta, 1)))


@optimum(-4.748535)
def cox_partial_likelihood(cp):
    """Cox (1972), Regression models and life-tables: the product over failures."""
    z = np.array([[1.0, 0.5], [0, 1.2], [1, -0.7], [0, -0.3], [1, 0.9]])
    beta = cp.Variable(2)
    likelihood = 1
    for i in range(4):
        likelihood = likelihood * cp.exp(z[i] @ beta) / cp.sum(cp.exp(z[i:] @ beta))
    return cp.Problem(cp.Maximize(cp.log(likelihood)))


@optimum(0.5709812)
def jeffreys_divergence(cp):
    """Kullback, Information Theory and Statistics, ch. 1: J between two families."""
    values = np.array([1.0, 2, 3, 4])
    p, q = cp.Variable(4, pos=True), cp.Variable(4, pos=True)
    constraints = [cp.sum(p) == 1, cp.sum(q) == 1, values @ p <= 2, values @ q >= 3]
    constraints += [p >= 0.05, q >= 0.1]
    return cp.Problem(cp.Minimize(cp.sum((p - q) * cp.log(p / q))), constraints)


@optimum(2.506305)
def ces_consumer(cp):
    """Mas-Colell, Whinston and Green, Microeconomic Theory, ex. 3.C.6: CES utility."""
    alpha, prices, rho = np.array([0.5, 0.3, 0.2]), np.array([1.0, 2, 1.5]), -0.5
    x = cp.Variable(3, pos=True)
    return cp.Problem(cp.Maximize((alpha @ x**rho) ** (1 / rho)), [prices @ x <= 10])


# Matrices.


@optimum(-2.636577)
def covariance_likelihood(cp):
    """Boyd and Vandenberghe, Convex Optimization, ex. 7.4: concave where R <= 2 Y."""
    y = np.array([[2.0, 0.6], [0.6, 1.0]])
    r = cp.Variable((2, 2), symmetric=True)
    likelihood = -cp.log(cp.det(r)) - cp.trace(cp.inv(r) @ y)
    constraints = [r >> 0.1 * np.eye(2), r << 2 * y, r[0, 0] == r[1, 1]]
    return cp.Problem(cp.Maximize(likelihood), constraints)


@optimum(8.152404)
def a_optimal_design(cp):
    """Pukelsheim, Optimal Design of Experiments, ch. 6: the average variance."""
    points = [np.array([1.0, t, t * t]) for t in (-1, -0.4, 0.1, 0.5, 1)]
    w = cp.Variable(5)
    moment = sum(w[i] * np.outer(v, v) for i, v in enumerate(points))
    return cp.Problem(cp.Minimize(cp.trace(cp.inv(moment))), [w >= 0, cp.sum(w) == 1])


@optimum(3.022375)
def riccati_inequality(cp):
    """Lancaster and Rodman, Algebraic Riccati Equations, ch. 13: the maximal solution."""
    a, b = np.array([[0.9, 0.3], [-0.2, 0.7]]), np.array([[1.0, 0], [0.5, 1]])
    q, r = np.eye(2), np.diag([1.0, 2])
    p = cp.Variable((2, 2), symmetric=True)
    riccati = a.T @ p @ a - p + q - a.T @ p @ b @ cp.inv(r + b.T @ p @ b) @ b.T @ p @ a
    return cp.Problem(cp.Maximize(cp.trace(p)), [riccati >> 0, p >> 0])


@optimum(0.8651454)
def worst_additive_noise(cp):
    """Diggavi and Cover (2001), The worst additive noise under a covariance constraint."""
    signal = np.array([[2.0, 0.5], [0.5, 1.0]])
    noise = cp.Variable((2, 2), symmetric=True)
    information = 0.5 * cp.log(cp.det(signal + noise) / cp.det(noise))
    return cp.Problem(cp.Minimize(information), [noise >> 0, cp.trace(noise) <= 2])


@optimum(0.4945172)
def loewner_john(cp):
    """Boyd and Vandenberghe, Convex Optimization, 8.4.1: the least covering ellipsoid."""
    points = np.array([[0.0, 0], [2, 0.3], [1.5, 1.8], [-0.4, 1], [1, -0.6]])
    a, b = cp.Variable((2, 2), PSD=True), cp.Variable(2)
    covers = [cp.norm(a @ x + b) <= 1 for x in points]
    return cp.Problem(cp.Minimize(cp.log(cp.det(cp.inv(a)))), covers)


# Quasiconvex.


@optimum(-1.7)
def lennard_jones(cp):
    """Kittel, Introduction to Solid State Physics, ch. 3: the pair potential."""
    r = cp.Variable(pos=True)
    return cp.Problem(cp.Minimize(4 * 1.7 * ((1.2 / r) ** 12 - (1.2 / r) ** 6)))


@optimum(0.5455704)
def sharpe_ratio(cp):
    """Cornuejols and Tutuncu, Optimization Methods in Finance, 8.2."""
    mu = np.array([0.08, 0.12, 0.05])
    q = np.array([[0.04, 0.01, 0.0], [0.01, 0.09, -0.005], [0.0, -0.005, 0.01]])
    x = cp.Variable(3)
    ratio = (mu @ x - 0.02) / cp.sqrt(x.T @ q @ x)
    return cp.Problem(cp.Maximize(ratio), [cp.sum(x) == 1, x >= 0])


@optimum(1.803049)
def energy_efficiency(cp):
    """Zappone and Jorswieck (2015), Energy efficiency via fractional programming."""
    gain = np.array([4.0, 1.5, 7.0])
    p = cp.Variable(3)
    efficiency = cp.sum(cp.log(1 + gain * p) / np.log(2)) / (1.3 * cp.sum(p) + 0.8)
    return cp.Problem(cp.Maximize(efficiency), [p >= 0, cp.sum(p) <= 2])


@optimum(0.0597144)
def triangulation(cp):
    """Hartley and Schaffalitzky (2004), L-infinity minimization in reconstruction."""
    centres = np.array([[0.0, 0, 0], [1, 0, -0.5], [0, 1.5, 0.5]])
    seen = np.array([[0.2, 0.1], [-0.1, 0.15], [0.1, -0.3]])
    x = cp.Variable(3)
    errors = [
        cp.sqrt(((x[0] - c[0]) / (x[2] - c[2]) - u) ** 2 + ((x[1] - c[1]) / (x[2] - c[2]) - v) ** 2)
        for c, (u, v) in zip(centres, seen, strict=True)
    ]
    return cp.Problem(cp.Minimize(cp.maximum(*errors)), [x[2] >= 1])


# Log-log convex.


@optimum(1.081737)
def machining_economics(cp):
    """Ermer (1971), Optimization of the constrained machining economics problem."""
    speed, feed = cp.Variable(pos=True), cp.Variable(pos=True)
    life = (4 / (speed * feed**0.3)) ** (1 / 0.25)
    time = 2 / (speed * feed)
    cost = 0.5 * time + (0.5 * 1.5 + 3) * time / life
    constraints = [speed**0.9 * feed**0.8 <= 3, feed**2 / (8 * 0.8) <= 0.05]
    return cp.Problem(cp.Minimize(cost), constraints)


@optimum(0.6742534)
def slotted_aloha(cp):
    """Kar, Sarkar and Tassiulas (2004), Achieving proportional fairness in Aloha."""
    p = cp.Variable(3, pos=True)
    rates = [p[i] * (1 - p[(i + 1) % 3]) * (1 - p[(i + 2) % 3]) for i in range(3)]
    fairness = rates[0] * rates[1] ** 2 * rates[2]
    return cp.Problem(cp.Maximize(1000 * fairness), [p <= 1, rates[0] >= 0.12])


@optimum(1.924149)
def outage_probability(cp):
    """Kandukuri and Boyd (2002), Optimal power control in fading wireless channels."""
    g = np.array([[1.0, 0.05, 0.02], [0.04, 0.8, 0.06], [0.03, 0.02, 1.2]])
    p = cp.Variable(3, pos=True)
    constraints = [p >= 0.5, p <= 5]
    for i, limit in enumerate([0.1, 0.2, 0.12]):
        success = 1
        for k in range(3):
            if k != i:
                success = success * (1 / (1 + 2 * g[i, k] * p[k] / (g[i, i] * p[i])))
        constraints.append(1 - success <= limit)
    return cp.Problem(cp.Minimize(cp.sum(p)), constraints)


# Complex.


@optimum(0.5226554)
def robust_beamformer(cp):
    """Vorobyov, Gershman and Luo (2003), Robust adaptive beamforming."""
    a, jammer = np.exp(0.4j * np.arange(3)), np.exp(-1.3j * np.arange(3))
    r = np.eye(3) + 4 * np.outer(jammer, jammer.conj())
    w = cp.Variable(3, complex=True)
    constraints = [cp.real(w.H @ a) >= 0.3 * cp.norm(w) + 1, cp.imag(w.H @ a) == 0]
    return cp.Problem(cp.Minimize(cp.real(w.H @ r @ w)), constraints)


@optimum(1.919429)
def mimo_capacity(cp):
    """Telatar (1999), Capacity of multi-antenna Gaussian channels."""
    h = np.array([[1 + 0.5j, 0.3 - 0.2j], [-0.4j, 0.8 + 0.1j]])
    q = cp.Variable((2, 2), hermitian=True)
    capacity = cp.log(cp.real(cp.det(np.eye(2) + h @ q @ h.conj().T)))
    return cp.Problem(cp.Maximize(capacity), [q >> 0, cp.real(cp.trace(q)) <= 3])


@optimum(8.059315)
def maximum_power_transfer(cp):
    """Nilsson and Riedel, Electric Circuits, 10.6: the load that draws most power."""
    z = cp.Variable(complex=True)
    power = cp.abs(10 / (3 + 4j + z)) ** 2 * cp.real(z)
    return cp.Problem(cp.Maximize(power), [cp.real(z) >= 0, cp.abs(z) <= 4])


# Convex once the integers are fixed.


@optimum(23.15)
def unit_commitment(cp):
    """Wood and Wollenberg, Power Generation, Operation, and Control, ch. 5."""
    a, b, c = np.array([5.0, 3, 1]), np.array([1.0, 1.4, 2.2]), np.array([0.1, 0.15, 0.3])
    u, p = cp.Variable(3, boolean=True), cp.Variable(3)
    cost = cp.sum(u * (a + b * p + c * p**2))
    return cp.Problem(cp.Minimize(cost), [u @ p == 9, p >= 1, p <= np.array([6.0, 5, 4])])


@optimum(0.8902366)
def redundancy_allocation(cp):
    """Tillman, Hwang and Kuo, Optimization of Systems Reliability: series-parallel."""
    n = cp.Variable(3, integer=True)
    reliability = 1
    for i, r in enumerate([0.7, 0.85, 0.6]):
        reliability = reliability * (1 - (1 - r) ** n[i])
    return cp.Problem(cp.Maximize(reliability), [np.array([2.0, 3, 1.5]) @ n <= 17, n >= 1, n <= 5])


@optimum(33.51418)
def joint_replenishment(cp):
    """Silver, Pyke and Peterson, Inventory Management, ch. 11: a family of items."""
    setup, holding = np.array([2.0, 6, 9]), np.array([30.0, 6, 2])
    t, m = cp.Variable(pos=True), cp.Variable(3, integer=True)
    cost = (4 + cp.sum(setup / m)) / t + t / 2 * (holding @ m)
    return cp.Problem(cp.Minimize(cost), [m >= 1, m <= 5])
