"""The user's own complex expressions, for the real terms that stand for them."""

from ...proofs.changes.complex_parts import ComplexParts
from ...proofs.changes.ordering.chain import Chain
from ...terms.term import Term, walk


def complex_spellings(changes: Chain) -> dict[Term, Term]:
    """For each statement and real-valued expression that was split, by its real form."""
    if not changes or not isinstance(changes.links[0], ComplexParts):
        return {}
    from ...proofs.changes.splitting.split import Split

    roots = changes.links[0].before.roots
    split, spellings = Split(roots), dict[Term, Term]()
    for term in walk(roots, stop=lambda t: not t.holds_complex):
        if term.holds_complex and not term.complex_valued:
            spellings.setdefault(split.real(term), term)
    return spellings


def spelled_around(part: Term, statement: Term, spellings: dict[Term, Term]) -> Term:
    """The smallest of the user's expressions in a statement that holds a part of its real form."""
    own, holders = set(walk([spellings[statement]])), {part}
    for term in walk([statement]):
        if term is part or holders.intersection(term.args):
            holders.add(term)
            if spellings.get(term, term) in own:
                return spellings.get(term, term)
    return spellings[statement]
