"""The schedule: how far saturation goes in search of a disciplined form for one statement."""

from ...proofs.format.model import Reading
from ...rules.library import Library
from ...rules.ranges.domains import domain_of, weak_sign
from ...rules.rewrites.identity import Fact
from ...rules.rewrites.opaque import is_opaque
from ...rules.rewrites.step import Step
from ...terms.term import Term, symbols, walk
from ..engine.analysis import Analysis, current_sign
from ..engine.engines import borrowed
from ..engine.workspace import Workspace
from ..refutation.counterexample import is_beyond_rewriting
from .cones import NO_GRAPH, exceeds_limit, worst_cone
from .effort import NO_PAUSES, Effort, NotFound, Pauses
from .extraction import Extraction
from .saturation import Saturation

_LARGE_STATEMENT = 60  # nodes; then looking for a counterexample costs less than one round
_ENTRIES_A_NODE = 5000  # making so many entries of arrays costs as much as making a node
_QUICK_SEARCH = 200  # nodes
_ROUNDS_TO_CHEAPEN = 3  # more rounds for a cheaper cone, once some disciplined form is found


class Search:
    def __init__(
        self,
        reading: Reading,
        library: Library,
        effort: Effort,
        needs_lp: bool = False,
        pauses: Pauses = NO_PAUSES,
    ) -> None:
        self._reading, self._library, self._effort = reading, library, effort
        self._limits, self._needs_lp, self._pauses = effort.limits, needs_lp, pauses
        self._analysis = Analysis(library, reading.ranges, current_sign)

    def replace(self, statement: Term, is_domain: bool = False, cheapen: bool = False) -> Step:
        """A step that replaces a statement by a valid one, or shows that a domain is implied."""
        own = len(walk([statement], stop=is_opaque))
        if own > 2 * self._limits.nodes or (not cheapen and self._effort.is_spent):
            raise NotFound("nodes")
        if own > _LARGE_STATEMENT and not cheapen and is_beyond_rewriting(self._reading, statement):
            raise NotFound
        with borrowed(Workspace, self._library) as workspace:
            reading = self._reading
            rule = "range" if reading.ranges_in_domain is reading.ranges else "range-in-domain"
            saturation = Saturation(
                statement,
                workspace,
                self._analysis,
                reading.ranges_in_domain,
                rule,
                most_nodes=min(6 * own, own + 2 * self._effort.nodes) + self._effort.nodes,
            )
            try:
                outcome = self._saturate(saturation, is_domain, cheapen)
            except RecursionError:
                outcome = "depth"
            if self._effort.observe:
                self._effort.observe(saturation)
        if isinstance(outcome, Step):
            return outcome
        self._effort.wasted += (
            0
            if cheapen
            else len(saturation.classes.nodes) + saturation.classes.entries // _ENTRIES_A_NODE
        )
        raise NotFound(outcome, saturation.curvatures())

    def _saturate(
        self, saturation: Saturation, is_domain: bool, cheapen: bool
    ) -> Step | str | None:
        statement, limits = saturation.root, self._limits
        gap = weak_sign(statement) if is_domain else None
        # Integers go with any cone. A wide search costs seconds, so a disciplined statement gets
        # one only where it is likely to pay: with one unknown to an entry, which it may just bound.
        is_in_one = [s.size for s in symbols([statement]) if not s.fixed] == [statement.size]
        seeks_lp = self._needs_lp and (is_in_one or not cheapen)
        insists = seeks_lp or exceeds_limit(statement, self._library)
        for widening in range(1 if cheapen and not insists else limits.widenings + 1):
            before = len(saturation.classes.nodes)
            is_long = not cheapen and self._is_long(widening, before)
            if is_long and self._pauses.for_resort.take(self._reading, statement):
                return "nodes"
            finished = self._simplify(saturation, widening > 0, gap, cheapen or insists)
            saturation.infer()
            if gap and (proof := saturation.signs.condition(*gap)):
                return Step("implied", "implied", (statement,), (proof(),))
            extraction = Extraction(saturation, limits.cost)
            if extraction.cost is not None:
                last = widening == limits.widenings or saturation.frontier.full
                if self._falls_short(extraction.cost.worst_cone, seeks_lp) and not last:
                    saturation.frontier.spares_curved = False
                    continue
                if (
                    cheapen
                    and not limits.cost
                    and extraction.cost.worst_cone >= worst_cone(statement, self._library)
                ):
                    return None
                return self._replacement(saturation, extraction)
            if not widening and (cheapen or is_beyond_rewriting(self._reading, statement)):
                return None
            if saturation.frontier.full:
                return "nodes"
            if widening == 1 and self._pauses.for_candidates.take(self._reading, statement):
                break
            if widening and finished and len(saturation.classes.nodes) == before:
                return None
        return "widenings" if finished else "rounds"

    def _falls_short(self, worst: int, seeks_lp: bool) -> bool:
        """Whether a form's cones call for a wider search: for integers, or for `cone=`."""
        return worst > 0 if seeks_lp else bool(self._library.cone) and worst == NO_GRAPH

    def _is_long(self, widening: int, nodes: int) -> bool:
        """The first search always gets one widening, and a later one its first rounds if it is small."""
        wasted = self._effort.wasted
        if not widening:
            return wasted > 0 and nodes > _QUICK_SEARCH
        return (widening > 1 or wasted > 0) and wasted + nodes > _QUICK_SEARCH

    def _simplify(
        self, saturation: Saturation, widen: bool, gap: Fact | None, cheapen: bool
    ) -> bool:
        """Run rounds until there is nothing to learn, which gives True, or no need or no room."""
        spare = self._limits.rounds if cheapen else _ROUNDS_TO_CHEAPEN
        for turn in range(self._limits.rounds):
            if not saturation.rewrite(widen=widen and turn == 0):
                return True
            spare -= any(clause.fact == "valid" for clause, _ in saturation.inferences)
            if saturation.frontier.full or spare < 0 or (gap and saturation.signs.condition(*gap)):
                break
        return False

    def _replacement(self, saturation: Saturation, extraction: Extraction) -> Step | None:
        statement, form = saturation.root, extraction.form()
        analysis = Analysis(self._library, self._reading.ranges, current_sign, form.lemmas)
        if "valid" not in analysis.facts(form.term):
            return None  # the library lacks a product-free rule
        needs = (condition for call in walk([form.term]) for condition in domain_of(call))
        if any(condition.fixed and not condition.parametric for condition in needs):
            return None  # a part turned out to be defined nowhere, as 1 / (x - x) is
        rewrite = (
            [saturation.classes.rewrites(statement, form.term)]
            if form.term is not statement
            else []
        )
        premises = (*rewrite, analysis.step("valid", form.term))
        return Step("rewritten", "replaces", (statement, form.term), premises)
