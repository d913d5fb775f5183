"""Terms that cancel or combine only entry by entry, however they are written."""

from collections.abc import Iterator
from contextlib import suppress

from ...terms import operators as ops
from ...terms.rational import NotCarried
from ...terms.term import Term, walk
from ..algebra.entropies import Entropies
from ..algebra.expansion import KINKS, Expansion, Product, Sum
from ..algebra.normal_form import exponent_of
from ..atoms import piecewise
from ..atoms.exponential import entr, kl_div, log, rel_entr, xexp
from ..atoms.quad_form import assumed_quad_form, convex_quad_form
from ..atoms.quadratic import quad_over_lin, square, sum_squares
from ..rewrites.procedure import Knows, Procedure

_LARGEST = 400  # nodes
_QUADRATIC = (square, sum_squares, convex_quad_form, assumed_quad_form)
_ENTROPIES = (entr, rel_entr, kl_div)
_SCALED = (*ops.LAYOUTS, ops.MUL, ops.DIV)
_HEADS = (ops.ADD, ops.SUB, ops.MUL, ops.DIV, ops.SUM, ops.MATMUL)


def _calls(term: Term) -> list[Term]:
    """Those that are not affine; none, if the term is too large."""
    parts = walk([term], stop=lambda part: part.linear)
    return [part for part in parts if not part.linear] if len(parts) <= _LARGEST else []


def _shared_logs(term: Term, knows: Knows) -> Iterator[Term]:
    calls = _calls(term)
    if not any(call.op is log or call.op in _ENTROPIES for call in calls):
        return
    if not any(call.op in _ENTROPIES or _is_product(call) for call in calls):
        return
    found = list(_as_entropies(term, Expansion(knows), calls))
    if not found and (parts := _compound_parts(calls)):
        found = list(_as_entropies(term, Expansion(knows, whole=parts), calls))
    yield from found


def _as_entropies(term: Term, expansion: Expansion, calls: list[Term]) -> Iterator[Term]:
    values = expansion.values(term)
    for side in (1, -1):
        with suppress(NotCarried):
            found = list(map(Entropies(expansion, side).regrouped, values))
            used = {expansion.bases[b].op for value in found for p in value for b, _ in p}
            if used & {entr, rel_entr} or any(call.op in _ENTROPIES for call in calls):
                yield expansion.built(found, term.shape)


def _compound_parts(calls: list[Term]) -> set[Term]:
    """Those arguments of logarithms, such as `1 - p`, that are parts of the others."""
    arguments = {call.args[0] for call in calls if call.op in (log, entr)}
    within = set(walk(arg for argument in arguments for arg in argument.args))
    return {
        term for term in arguments & within if term.linear and term.op not in _SCALED and term.args
    }


def _is_product(call: Term) -> bool:
    return call.op in (ops.MUL, ops.MATMUL) and not any(arg.fixed for arg in call.args)


def _is_root(call: Term) -> bool:
    return (p := exponent_of(call)) is not None and p.denominator > 1


def _by_entries(term: Term, knows: Knows) -> Iterator[Term]:
    calls = _calls(term)
    functions = [c for c in calls if c.op not in ops.ARITHMETIC and c.op not in _QUADRATIC]
    if any(call.op in _ENTROPIES for call in calls):
        return
    has_products = any(call.op in _QUADRATIC or _is_product(call) for call in calls)
    spreads_roots = has_products and any(map(_is_root, calls)) and term.op is not ops.DIV
    is_ratio = term.op in (ops.MUL, ops.DIV) and not any(arg.fixed for arg in term.args)
    unfolds = is_ratio and any(arg.op in (xexp, quad_over_lin) for arg in term.args)
    if not (spreads_roots or unfolds or len(functions) > 1 or (functions and has_products)):
        return
    kinks = [call for call in calls if call.op in KINKS or call.op is piecewise.abs]
    expansion = Expansion(knows, unfolds_kinks=len(kinks) > 1)
    values = expansion.values(term)
    has_cancelled = any(_is_curved(product, expansion) for product in expansion.cancelled)
    if has_cancelled or unfolds or (spreads_roots and _are_means(values, expansion)):
        yield expansion.built(values, term.shape)


def _is_curved(product: Product, expansion: Expansion) -> bool:
    bases = [(expansion.bases[b], e) for b, e in product if not expansion.bases[b].fixed]
    return len(bases) > 1 or any(e != 1 or b.op or not b.entries[0][0].linear for b, e in bases)


def _are_means(values: list[Sum], expansion: Expansion) -> bool:
    """Whether no product of roots grows faster than its factors do, so that each is concave."""
    for product in (product for value in values for product in value):
        exponents = [e for base, e in product if not expansion.bases[base].fixed]
        if len(exponents) > 1 and (min(exponents) < 0 or sum(exponents) > 1):
            return False
    return True


RULES = [
    Procedure(
        "shared-logarithms",
        _HEADS,
        _shared_logs,
        by_entry=True,
        role="widens",
        summary="Terms that share a logarithm are entropies and relative entropies.",
    ),
    Procedure(
        "expand-entries",
        (*_HEADS, *_QUADRATIC),
        _by_entries,
        by_entry=True,
        role="widens",
        summary="Unfold atoms and multiply out entry by entry, where terms cancel or roots pair up.",
    ),
]
