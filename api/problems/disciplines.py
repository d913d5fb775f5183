"""Whether one expression, constraint or objective is convex, log-log convex or quasiconvex.

A problem may be convex only in other variables. Here that does not count, except in the logarithms
that `is_dgp` asks about.
"""

import numpy as np

from ..pipeline.levels.posed import Posed
from ..proofs.changes.log_log import LogLog
from ..proofs.format.model import Model
from ..proofs.levels.family import Family
from ..rewrite.search.effort import Limits
from ..rewrite.strategy import conditions_after
from ..rules.atoms import piecewise
from ..rules.library import default_rules
from ..terms import operators as ops
from ..terms import services
from ..terms.errors import ModelError
from ..terms.expressions.expression import Expression
from ..terms.expressions.leaves import Variable
from ..terms.term import Term, make, symbols, walk

_BRIEF = Limits(nodes=60)
_CURVATURES = ("convex", "concave")


def is_dcp(term: Term) -> bool:
    if term.op.sort == "number":
        return not {*_CURVATURES}.isdisjoint(services.current.facts(term))
    return "valid" in services.current.facts(term)


def is_dgp(term: Term) -> bool:
    if term.op.sort == "number":
        return any(is_log_log(curvature, term) for curvature in _CURVATURES)
    if not _has_positive_variables(term):
        return False
    change = LogLog.of_all_variables(_model_of(term))
    return change is not None and conditions_after(change, default_rules()) == []


def is_dqcp(term: Term) -> bool:
    if term.op.sort == "number":
        return any(is_quasi(curvature, term) for curvature in _CURVATURES)
    return is_dcp(term) or _has_convex_levels(_model_of(term))


def is_log_log(curvature: str, term: Term) -> bool:
    """By its epigraph or hypograph. Integers keep their scale there, so they are left out."""
    facts = services.current.facts(term)
    if term.fixed:
        return "positive" in facts
    has_integers = any(np.any(s.attr.integer) for s in symbols([term]) if not s.fixed)
    subtracts = any(t.op in (ops.SUB, ops.NEG) and not t.fixed for t in walk([term]))
    may_be_negative = "nonpos" in facts or (subtracts and "nonneg" not in facts)
    if term.holds_complex or has_integers or may_be_negative:
        return False
    bound = Variable(term.shape, pos=True).term
    return is_dgp(make(ops.LE if curvature == "convex" else ops.GE, (term, bound)))


def is_quasi(curvature: str, term: Term) -> bool:
    """The level sets of the largest entry are found entry by entry, so they speak for each."""
    if curvature in services.current.facts(term):
        return True
    if term.complex_valued or not term.size:
        return False
    sense, extreme = (
        (ops.MINIMIZE, piecewise.max) if curvature == "convex" else (ops.MAXIMIZE, piecewise.min)
    )
    scalar = extreme(Expression(term)).term if term.shape else term
    return _has_convex_levels(Model(make(sense, (scalar,)), ()))


def _has_convex_levels(model: Model) -> bool:
    """For the values that its parameters have now."""
    try:
        family = Family(model)
    except (ModelError, RecursionError):  # a parameter has no value, or an unfit one
        return False
    members = [family.base] if family.has_levels or model.objective is None else []
    if model.objective is not None:
        members += [level.model for level in family.probes() if level]
    compiled = map(Posed(family, default_rules(), _BRIEF).compiled, members)
    return bool(members) and all(each and not each.derivation.changes for each in compiled)


def _has_positive_variables(term: Term) -> bool:
    variables = [symbol for symbol in symbols([term]) if not symbol.fixed]
    return all("positive" in variable.attr.signs for variable in variables)


def _model_of(statement: Term) -> Model:
    return Model(statement, ()) if statement.op.sort == "objective" else Model(None, (statement,))
