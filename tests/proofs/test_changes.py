"""A change of the whole problem needs nothing but its own class and its entry in the list."""

import cvxegg as cx
import numpy as np
import pytest
from cvxegg.proofs.changes.change import CLAIM, Change
from cvxegg.proofs.changes.ordering.kinds import KINDS
from cvxegg.proofs.format.model import Model
from cvxegg.rules.rewrites.step import Step
from cvxegg.terms.errors import CertificateError
from cvxegg.terms.expressions.expression import Expression
from cvxegg.terms.operators import EQ, LE
from cvxegg.terms.term import make, symbols


class Halves(Change):
    """The free variable called "whole" becomes `a + b`, with `a == b` as the first constraint.
    Each old constraint is doubled, and an equality becomes two inequalities."""

    rule = "halves"
    file_note = "Two halves add up to the whole."

    @classmethod
    def required(cls, model):
        for variable in symbols(model.roots):
            if variable.attr.name == "whole":
                halves = tuple(cx.Variable(variable.shape).term for _ in range(2))
                return Step(cls.rule, CLAIM, (variable,), introduces=halves)
        return None

    @classmethod
    def fault_in(cls, step, reading):
        (whole,), (a, b) = step.terms, step.introduces
        free = cx.Variable(whole.shape).term.attr
        if not all(free.declares_the_same(variable.attr) for variable in (whole, a, b)):
            return "the variables are not free"
        return None

    def new_problem(self):
        a, b = map(Expression, self.step.introduces)
        model = self.before.replacing({self.step.terms[0]: (a + b).term})
        constraints, self._successors = [(a == b).term], []
        for old in model.constraints:
            sides = tuple((2 * Expression(side)).term for side in old.args)
            new = (
                [make(LE, sides), make(LE, sides[::-1])] if old.op is EQ else [make(old.op, sides)]
            )
            self._successors.append(range(len(constraints), len(constraints) + len(new)))
            constraints += new
        return Model(model.objective, tuple(constraints))

    def successors(self, position):
        return self._successors[position]

    def values(self, point):
        return {self.step.terms[0]: sum(point[half] for half in self.step.introduces)}

    def radii(self, point, moves):
        return self.values(moves)

    def direction(self, ray, point):
        return self.values(ray)

    def multiplier(self, position, new, point):
        first, *opposite = (new[at] for at in self.successors(position))
        return 2 * (first - sum(opposite))

    @classmethod
    def sentence(cls, step, listed):
        return *listed(step.terms), " is the sum of ", *listed(step.introduces)

    @classmethod
    def names(cls, step, known):
        return dict(zip(step.introduces, ("first_half", "second_half"), strict=False))

    def phrase(self):
        return "in halves"


@pytest.fixture(autouse=True)
def halves(monkeypatch):
    monkeypatch.setitem(KINDS, Halves.rule, Halves)


def nearest_point():
    x = cx.Variable(2, name="whole")
    constraints = [x[0] == 1, x[1] >= 3, cx.sum(x) < 9]
    return x, constraints, cx.Problem(cx.Minimize(cx.sum_squares(x)), constraints)


def test_values_and_duals_come_back(certified):
    x, constraints, problem = nearest_point()
    certified(problem)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(10))
    assert x.value == pytest.approx([1, 3])
    assert [c.dual_value for c in constraints] == pytest.approx([-2, 6, 0], abs=1e-5)


def test_its_wording_reaches_verdicts_renderings_and_exports(tmp_path):
    problem = nearest_point()[2]
    assert str(problem.verify()).startswith("valid: the model is convex in halves")
    assert "whole is the sum of first_half, second_half" in problem.certificate().explain()
    problem.export(tmp_path / "model.lp")
    text = (tmp_path / "model.lp").read_text()
    assert all(part in text for part in (Halves.file_note, "second_half_1", "c0_1", "c1:"))


def test_changes_compose(certified):
    x, p, q = cx.Variable(name="whole"), cx.Variable(pos=True), cx.Variable(pos=True)
    constraints = [x >= 2, p * q >= 4]
    problem = cx.Problem(cx.Minimize(3 * x + p * p * q + q * q * p), constraints)
    steps = certified(problem)["steps"]
    assert [s["rule"] for s in steps if s["claim"] == CLAIM] == ["halves", "log-log"]
    assert problem.value == pytest.approx(22)
    assert [x.value, p.value, q.value] == pytest.approx([2, 2, 2], rel=1e-3)
    # With p * q = c, the least cost is 2 * c**1.5.
    assert [c.dual_value for c in constraints] == pytest.approx([3, 6], rel=1e-3)


def test_diagnoses_and_refusals_speak_of_the_problem_as_written():
    x = cx.Variable(2, name="whole")
    constraints = [x[1] == 0, x[0] >= 3, 2 * x[0] <= 1]
    problem = cx.Problem(None, constraints)
    assert problem.solve() == np.inf
    assert [c.term for c in problem.diagnose().constraints] == [c.term for c in constraints[1:]]
    problem = cx.Problem(cx.Maximize(x[0]), constraints[:2])
    assert problem.solve() == np.inf
    assert str(problem.diagnose()).endswith("whole[0]")
    verdict = cx.Problem(None, [x[1] == 0, cx.abs(x[0]) >= 1]).verify()
    assert str(verdict).startswith("constraint 1 ")


def test_a_false_stale_or_missing_change_is_refused(certified, recheck):
    document = certified(nearest_point()[2])
    at = next(at for at, step in enumerate(document["steps"]) if step["claim"] == CLAIM)
    step, known = document["steps"][at], len(document["problem"]["terms"])
    first, second = step["introduces"]

    document["terms"][first - known]["lower"] = {"shape": [], "values": [0.0]}
    with pytest.raises(CertificateError, match="not free"):
        recheck(document)
    del document["terms"][first - known]["lower"]

    step["introduces"] = [second, second]
    with pytest.raises(CertificateError, match="not a new variable"):
        recheck(document)

    step["introduces"], step["rule"] = [first, second], "log-variables"
    with pytest.raises(CertificateError, match="halves is expected"):
        recheck(document)
