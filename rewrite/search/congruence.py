"""A record of why terms are equal, from which any equality in the e-graph can be proved.

egglog gives no proofs, so each merge is also entered here with its reason (a proof forest).
Paths in the forest never change once they exist, so a proof is built only when it is asked for,
and still uses nothing later than what it proves.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise

from ...rules.rewrites.step import Step
from ...terms.term import Term

Proof = Callable[[], Step]


def step_from(
    rule: str,
    claim: str,
    terms: tuple[Term, ...],
    premises: Sequence[Proof | None],
    hints: tuple[Term, ...] = (),
) -> Step:
    """A step whose premises are built now."""
    return Step(rule, claim, terms, tuple(premise() for premise in premises if premise), hints)


class Congruence:
    def __init__(self, written: set[Term], on_merge: Callable[[Term, Term], None]) -> None:
        self._written, self._on_merge = written, on_merge
        self._leader: dict[Term, Term] = {}
        self._parents: dict[Term, list[Term]] = {}
        self._by_signature: dict[tuple[object, ...], Term] = {}
        self._edges: dict[Term, tuple[Term, Proof | None]] = {}  # None: by congruence
        self._origins: dict[Term, Proof] = {}
        self._proofs: dict[tuple[Term, ...], Step] = {}
        self._rebuilt_from: dict[tuple[Term, Term], Term] = {}  # by a class and a term outside it

    def __contains__(self, term: Term) -> bool:
        return term in self._leader

    def find(self, term: Term) -> Term:
        leaders = self._leader
        while (leader := leaders[term]) is not term:
            leaders[term] = leaders[leader]
            term = leaders[term]
        return term

    def _signature(self, term: Term) -> tuple[object, ...]:
        return (term.op, term.attr, *map(self.find, term.args))

    def has_twin(self, term: Term) -> bool:
        return self._signature(term) in self._by_signature

    def add(self, term: Term, opaque: bool, origin: Proof | None) -> Term | None:
        """Enter a term after its arguments; `origin` shows it defined. Gives its twin, if any."""
        self._leader[term], self._parents[term] = term, []
        twin = None if opaque else self._by_signature.setdefault(self._signature(term), term)
        if twin is not None and twin is not term:
            self._origins[term] = lambda: self.result(twin, self._by_congruence(twin, term))
            self._leader[term], self._edges[term] = self.find(twin), (twin, None)
            return twin
        if origin:
            self._origins[term] = origin
        for arg in () if opaque else term.args:
            self._parents[self.find(arg)].append(term)
        return None

    def merge(self, before: Term, after: Term, reason: Proof) -> None:
        pending: list[tuple[Term, Term, Proof | None]] = [(before, after, cache(reason))]
        while pending:
            first, second, why = pending.pop()
            kept, gone = self.find(first), self.find(second)
            if kept is gone:
                continue
            self._make_root(second)
            self._edges[second] = (first, why)
            self._leader[gone] = kept
            self._on_merge(kept, gone)
            for parent in self._parents.pop(gone):
                twin = self._by_signature.setdefault(self._signature(parent), parent)
                pending.append((twin, parent, None))
                self._parents[kept].append(parent)

    def _make_root(self, term: Term) -> None:
        edge = self._edges.pop(term, None)
        while edge:
            parent, why = edge
            edge = self._edges.get(parent)
            self._edges[parent], term = (term, why), parent

    def _to_root(self, term: Term) -> list[Term]:
        path = [term]
        while path[-1] in self._edges:
            path.append(self._edges[path[-1]][0])
        return path

    def note_rebuilt(self, term: Term, member: Term) -> None:
        """`term` is `member` with other forms of its arguments, but cannot join its class: it is,
        or holds, an opaque term that has a class of its own."""
        self._rebuilt_from[self.find(member), term] = member

    def rewrites(self, before: Term, after: Term) -> Step:
        """The proof that one term of a class may be replaced by another."""
        if (member := self._rebuilt_from.get((self.find(before), after))) is not None:
            last = self._by_congruence(member, after)
            if before is member:
                return last
            return Step("chain", "rewrites", (before, after), (self.rewrites(before, member), last))
        if (before, after) not in self._proofs:
            up, down = self._to_root(before), self._to_root(after)
            while len(up) > 1 and len(down) > 1 and up[-2] is down[-2]:
                del up[-1], down[-1]
            path = up + down[-2::-1]
            links, start = [], before
            for here, there in pairwise(path):
                lower = here if self._edges.get(here, (None,))[0] is there else there
                if (why := self._edges[lower][1]) is not None:
                    links += [self._by_congruence(start, here)] if start is not here else []
                    links.append(self._oriented(why(), here))
                    start = there
            links += [self._by_congruence(start, after)] if start is not after else []
            chain = Step("chain", "rewrites", (before, after), tuple(links))
            self._proofs[before, after] = links[0] if len(links) == 1 else chain
        return self._proofs[before, after]

    def _oriented(self, step: Step, start: Term) -> Step:
        if step.terms[0] is start:
            return step
        return Step("reverse", "rewrites", step.terms[::-1], (step, self.defined(step.terms[0])))

    def _by_congruence(self, before: Term, after: Term) -> Step:
        pairs = zip(before.args, after.args, strict=True)
        premises = tuple(self.rewrites(old, new) for old, new in pairs if old is not new)
        return Step("congruence", "rewrites", (before, after), premises)

    def result(self, before: Term, rewrite: Step) -> Step:
        return Step("result", "defined", rewrite.terms[1:], (self.defined(before), rewrite))

    def defined(self, term: Term) -> Step:
        """The proof that a term has a value wherever the statement as written has one."""
        if (term,) not in self._proofs:
            step = (
                Step("written", "defined", (term,))
                if term in self._written
                else self._origins[term]()
            )
            self._proofs[term,] = step
        return self._proofs[term,]
