"""One step of a derivation."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ...terms.term import Term


@dataclass(eq=False, slots=True)
class Step:
    """By `rule`, from `premises`, `claim` holds of `terms`. docs/certificate-format.md lists them."""

    rule: str
    claim: str
    terms: tuple[Term, ...]
    premises: tuple["Step", ...] = field(default=(), repr=False)
    introduces: tuple[Term, ...] = ()  # a graph's witness, if any, and then its new variables
    groups: tuple[tuple[int, ...], ...] = ()  # of a "gathers" step: which constraints go together


def in_order(conclusions: Iterable[Step]) -> list[Step]:
    """The steps on which some conclusions rest, each once and after its premises."""
    order: list[Step] = []
    seen: set[Step] = set()
    pending = [(step, False) for step in list(conclusions)[::-1]]
    while pending:
        step, ready = pending.pop()
        if ready:
            order.append(step)
        elif step not in seen:
            seen.add(step)
            pending += [(step, True), *((premise, False) for premise in step.premises[::-1])]
    return order


def whole_statement_rewrites(account: Step) -> Iterator[tuple[Step, bool]]:
    """The rules applied to a statement itself rather than within it, and in which direction."""
    if account.claim == "replaces" and len(account.premises) == 2:
        pending = [(account.premises[0], True)]
        while pending:
            step, forward = pending.pop()
            if step.rule == "chain":
                pending += [(link, forward) for link in step.premises[:: -1 if forward else 1]]
            elif step.rule == "reverse":
                pending.append((step.premises[0], not forward))
            elif step.rule != "congruence":
                yield step, forward
