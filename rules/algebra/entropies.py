"""Terms that share a logarithm, as entropies and relative entropies that all bend one way.

It rests on `v log(u) = -entr(v) - rel_entr(v, u)`. Where `u` is a total and `v` runs over its
parts, the entropies cancel against those of the parts: so conditional entropy is concave, and
mutual information is convex in the channel.
"""

from collections.abc import Iterator
from fractions import Fraction

from ...terms.rational import NotCarried
from ..atoms.exponential import entr, rel_entr
from .expansion import Expansion, Product, Sum, joined, lone_base, scaled, single


class Entropies:
    """`side` is 1 to look for a convex form, and -1 for a concave one."""

    def __init__(self, expansion: Expansion, side: int) -> None:
        self._expansion, self._side = expansion, side
        self._known_shares: dict[int, set[int]] = {}

    def regrouped(self, value: Sum) -> Sum:
        """Raises NotCarried if no such form is found."""
        expansion = self._expansion
        coefficients: dict[int, Sum] = {}
        parts: list[Sum] = []
        for product, c in value.items():
            logs = [(b, e) for b, e in self._varying(product) if b in expansion.logs]
            if len(logs) == 1 and logs[0][1] == 1:
                rest = tuple(power for power in product if power != logs[0])
                coefficients.setdefault(logs[0][0], {})[rest] = c
            else:
                parts.append({product: c})
        for logarithm, coefficient in coefficients.items():
            parts += self._with_log(coefficient, logarithm)
        found = expansion.total(parts)
        for product, c in found.items():
            self._require_usable(product, c)
        return found

    def _varying(self, product: Product) -> Product:
        return tuple(power for power in product if not self._expansion.bases[power[0]].fixed)

    def _require_usable(self, product: Product, coefficient: Fraction) -> None:
        expansion = self._expansion
        for number, _ in product:
            base = expansion.bases[number]
            if number in expansion.logs and not self._is_defined(number):
                raise NotCarried("a logarithm may be that of zero")
            bends = -1 if base.op is entr else 1
            if base.op in (entr, rel_entr) and bends * coefficient * self._side < 0:
                raise NotCarried("the entropies bend both ways")

    def _is_defined(self, logarithm: int) -> bool:
        expansion = self._expansion
        ((term, _),) = expansion.bases[logarithm].entries
        return logarithm in expansion.defined_logs or expansion.knows("positive", term)

    def _with_log(self, coefficient: Sum, logarithm: int) -> list[Sum]:
        expansion = self._expansion
        inside, parts = expansion.logs[logarithm], []
        if lone_base(inside) is None and (multiple := self._multiple(coefficient, inside)):
            parts.append(scaled(expansion.times(multiple, self._entropy(logarithm)), -1))
            taken = scaled(expansion.times(multiple, inside), -1)
            coefficient = expansion.total([coefficient, taken])
        for product, c in coefficient.items():
            varying = self._varying(product)
            weight = {tuple(power for power in product if power not in varying): c}
            if len(varying) == 1 and varying[0][1] == 1:
                parts.append(expansion.times(weight, self._times_log(varying[0][0], logarithm)))
            else:
                parts.append(expansion.times({product: c}, single(logarithm)))
        return parts

    def _multiple(self, coefficient: Sum, inside: Sum) -> Sum | None:
        """The constant that `coefficient` is times `inside`, but for a constant, if that makes an
        entropy which bends the right way."""
        leading = next((product for product in inside if self._varying(product)), None)
        for product, c in coefficient.items() if leading else ():
            assert leading is not None
            ratio = joined(product, tuple((base, -e) for base, e in leading))
            if self._varying(ratio) or any(e < 0 for _, e in ratio):
                continue
            multiple = {ratio: c / inside[leading]}
            taken = scaled(self._expansion.times(multiple, inside), -1)
            left = self._expansion.total([coefficient, taken])
            is_whole = not any(map(self._varying, left))
            return multiple if is_whole and multiple[ratio] * self._side > 0 else None
        return None

    def _entropy(self, logarithm: int) -> Sum:
        expansion = self._expansion
        return single(expansion.base((entr, logarithm), entr, *expansion.bases[logarithm].entries))

    def _times_log(self, part: int, logarithm: int) -> Sum:
        expansion = self._expansion
        inside, base = expansion.logs[logarithm], expansion.bases[part]
        if lone_base(inside) == part and base.op is None:
            return scaled(self._entropy(logarithm), -1)
        if not self._is_nonneg(part):
            raise NotCarried("a logarithm's coefficient has no known sign")
        if not (self._is_defined(logarithm) or part in self._shares(logarithm)):
            raise NotCarried("a relative entropy may be infinite")
        own = expansion.log_of(single(part), base.entries[0])
        entries = (*base.entries, *expansion.bases[logarithm].entries)
        relative = single(expansion.base((rel_entr, part, logarithm), rel_entr, *entries))
        return scaled(expansion.total([self._entropy(own), relative]), -1)

    def _is_nonneg(self, number: int) -> bool:
        base = self._expansion.bases[number]
        return base.op is None and self._expansion.knows("nonneg", base.entries[0][0])

    def _shares(self, logarithm: int) -> set[int]:
        """The unknowns that are zero wherever the argument of a logarithm is."""
        if logarithm not in self._known_shares:
            self._known_shares[logarithm] = set(self._shares_of(self._expansion.logs[logarithm]))
        return self._known_shares[logarithm]

    def _shares_of(self, total: Sum) -> Iterator[int]:
        terms = {b: self._expansion.bases[b].entries[0][0] for product in total for b, _ in product}
        if any(term.args and not term.fixed for term in terms.values()):
            return
        if min(total.values(), default=0) < 0 or not all(map(self._is_nonneg, terms)):
            return
        for product in total:
            varying = self._varying(product)
            weights = [terms[power[0]] for power in product if power not in varying]
            is_plain = len(varying) == 1 and varying[0][1] == 1
            if is_plain and all(self._expansion.knows("positive", weight) for weight in weights):
                yield varying[0][0]
