"""Problems that are convex once their free phases are fixed."""

from dataclasses import replace

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.proofs.changes.complex_parts import ComplexParts
from cvxegg.proofs.changes.phases import FixedPhases
from cvxegg.proofs.format.model import Reading

H = np.random.default_rng(3).normal(size=(3, 4, 2)) @ [1, 1j]
SINR = 2.0


def uplink_powers():
    """By duality, the multipliers of `interference + noise <= signal / SINR` in the downlink."""
    powers = np.ones(len(H))
    for _ in range(500):
        inverse = np.linalg.inv(np.eye(4) + H.conj().T @ (powers[:, None] * H))
        powers = 1 / ((1 + 1 / SINR) * np.diag(H @ inverse @ H.conj().T).real)
    return powers


def as_ratios(W):
    heard = cx.abs(H @ W) ** 2
    return [heard[k, k] / (heard[k, k - 1] + heard[k, k - 2] + 1) >= SINR for k in range(3)]


def less_the_signal(W):
    heard = cx.abs(H @ W) ** 2
    return [heard[k, k] >= SINR * (cx.sum(heard[k]) - heard[k, k] + 1) for k in range(3)]


def beam_by_beam(W):
    heard = [[cx.abs(H[k] @ W[:, j]) ** 2 for j in range(3)] for k in range(3)]
    return [heard[k][k - 1] + heard[k][k - 2] + 1 <= heard[k][k] / SINR for k in range(3)]


def as_norms(W):
    rest = [cx.hstack([H[k] @ W[:, k - 1], H[k] @ W[:, k - 2], 1]) for k in range(3)]
    return [cx.abs(H[k] @ W[:, k]) >= np.sqrt(SINR) * cx.norm(rest[k]) for k in range(3)]


@pytest.mark.parametrize("spelling", [as_ratios, less_the_signal, beam_by_beam, as_norms])
def test_the_least_downlink_power_is_that_of_the_uplink(spelling, tmp_path):
    W = cx.Variable((4, 3), complex=True)
    problem = cx.Problem(cx.Minimize(cx.sum_squares(W)), spelling(W))
    assert problem.solve() == pytest.approx(uplink_powers().sum(), rel=1e-5)
    if spelling is beam_by_beam:
        duals = [constraint.dual_value for constraint in problem.constraints]
        assert duals == pytest.approx(uplink_powers(), rel=1e-3)
    problem.certificate().save(tmp_path / "certificate.json")
    assert cx.check(tmp_path / "certificate.json").status == "valid"


def test_a_matched_filter():
    w = cx.Variable(4, complex=True)
    problem = cx.Problem(cx.Maximize(cx.abs(H[0] @ w)), [cx.norm(w) <= 1])
    assert problem.solve() == pytest.approx(np.linalg.norm(H[0]), rel=1e-6)


def reading_of(objective, constraints):
    model = ComplexParts.made_to(cx.Problem(cx.Minimize(objective), constraints)._model).after
    return Reading(model, model.like_constraints())


w = cx.Variable(4, complex=True)
HEARD = cx.abs(H[0] @ w) >= 1
NEAR_MISSES = {
    "a target": (cx.sum_squares(w - 1), [HEARD]),
    "a real part": (cx.sum_squares(w) + cx.real(w[0]), [HEARD]),
    "a conjugate": (cx.sum_squares(w) + cx.abs(w[0] + cx.conj(w[1])), [HEARD]),
    "unequal parts": (cx.sum_squares(cx.real(w) + 2j * cx.imag(w)), [HEARD]),
    "a real variable": (cx.sum_squares(w - cx.Variable(4, bounds=[1, 2])), [HEARD]),
    "an equality": (cx.sum_squares(w), [HEARD, w[0] == 1j]),
}


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_a_phase_that_matters_is_not_fixed(name):
    (step,) = FixedPhases.candidates(reading_of(cx.sum_squares(w), [HEARD]), None)
    assert "modulus" in FixedPhases.fault_in(step, reading_of(*NEAR_MISSES[name]))


def test_one_block_fixes_one_phase():
    both = [HEARD, cx.abs(H[1] @ w) >= 1]
    steps = [next(FixedPhases.candidates(reading_of(cx.norm(w), [c]), None)) for c in both]
    forged = replace(steps[0], terms=(*steps[0].terms, steps[1].terms[-1]))
    assert "block of their own" in FixedPhases.fault_in(forged, reading_of(cx.norm(w), both))
