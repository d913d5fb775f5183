"""CVXPY's questions about a statement's form, for expressions, constraints and objectives."""

from typing import Any

from .. import services
from ..errors import ModelError
from ..term import PARAMETER, VARIABLE, Operator, Term, symbols


class Disciplined:
    """The answers are about the term as written. Those of a `Problem` also count rewriting."""

    __slots__ = ()
    term: Term

    def is_dcp(self, dpp: bool = False) -> bool:
        """Whether it follows the DCP rules as written. `dpp` changes nothing."""
        return bool(services.current.disciplines().is_dcp(self.term))

    def is_dgp(self, dpp: bool = False) -> bool:
        """Whether it follows the log-log rules, in variables that are declared positive."""
        return bool(services.current.disciplines().is_dgp(self.term))

    def is_dqcp(self) -> bool:
        """Whether it follows the DCP rules, or is shown quasiconvex in the right direction."""
        return bool(services.current.disciplines().is_dqcp(self.term))

    def is_dpp(self, context: str = "dcp") -> bool:
        """The same as `is_dcp()` or `is_dgp()`, since parameters have no rules of their own."""
        return self.is_dgp() if means_dgp(context) else self.is_dcp()

    def variables(self) -> list[Any]:
        """The variables that appear in it."""
        return owners([self.term], VARIABLE)

    def parameters(self) -> list[Any]:
        """The parameters that appear in it."""
        return owners([self.term], PARAMETER)


def means_dgp(context: str) -> bool:
    if str(context).lower() not in ("dcp", "dgp"):
        raise ModelError(f'the context of is_dpp is "dcp" or "dgp", not {context!r}')
    return context.lower() == "dgp"


def owners(terms: list[Term], op: Operator) -> list[Any]:
    """The Variable or Parameter objects that appear in some terms."""
    found = (services.current.owner(term) for term in symbols(terms) if term.op is op)
    return list({id(owner): owner for owner in found}.values())  # complex ones have two symbols
