"""The laws of powers, absolute values, exponentials and logarithms."""

from fractions import Fraction

from flint import fmpq, fmpz

from .ring import (
    NONNEG,
    NONPOS,
    NONZERO,
    POSITIVE,
    UNIT,
    Exponent,
    Ring,
    Sum,
    Undecided,
    number,
    scaled,
    single,
)

_MOST_FACTORED_BITS = 128
_HIGHEST_POWER = 64  # of a coefficient; beyond it, the powers of its primes are kept


class Functions(Ring):
    def __init__(self, most_work: int, snaps: bool) -> None:
        super().__init__(most_work, snaps)
        self._long_primes: dict[fmpz, None] = {}

    def _primes(self, whole: fmpz) -> list[tuple[fmpz, int]]:
        """Factors of a positive integer. They are prime unless it is very long."""
        found = []
        if whole.bit_length() > _MOST_FACTORED_BITS:
            self.spend(len(self._long_primes))
            for prime in self._long_primes:
                while whole % prime == 0:
                    whole //= prime
                    found.append((prime, 1))
        if whole.bit_length() > _MOST_FACTORED_BITS:
            return found + whole.factor_smooth(16)
        found += whole.factor()
        self._long_primes.update((prime, None) for prime, _ in found if prime > 2**12)
        return found

    def _positive_factors(self, value: Sum) -> list[tuple[int, Exponent]]:
        """The absolute value of one term, as powers of nonnegative bases."""
        ((product, coefficient),) = value.items()
        found = [(self.magnitude(base), exponent) for base, exponent in product]
        for whole, side in ((abs(coefficient.p), 1), (coefficient.q, -1)):
            for prime, count in self._primes(whole):
                base = self.base(("number", prime), POSITIVE, {UNIT: fmpq(prime)})
                found.append((base, side * int(count)))
        return found

    def absolute(self, value: Sum) -> Sum:
        signs = self.signs(value)
        if signs <= NONNEG or signs <= NONPOS:
            return value if signs <= NONNEG else scaled(value, -1)
        ((product, coefficient),) = self.factored(value).items()
        return {self.product((self.magnitude(b), e) for b, e in product): abs(coefficient)}

    def power(self, value: Sum, p: Exponent) -> Sum:
        if p in (0, 1):
            return value if p else number(1)
        if p < 0:
            self.require(NONZERO, value)
        if p.denominator > 1:
            self.require(NONNEG, value)
        if not (value := self.factored(value)):
            return {}
        ((product, coefficient),) = value.items()
        if p.denominator > 1:
            found = self._spread(value, p)
            self.assume(self.signs(value) & NONNEG, found)
            return found
        if abs(int(p)) <= _HIGHEST_POWER:
            size = {UNIT: abs(coefficient) ** int(p)}
        else:
            size = self._spread({UNIT: coefficient}, p)
        sign = fmpq(-1 if coefficient < 0 and p % 2 else 1)
        found = self.times(size, {self.product((b, e * p) for b, e in product): sign})
        if p % 2:
            self.assume(self.signs(value), found)
        return found

    def _spread(self, value: Sum, p: Exponent) -> Sum:
        return {self.product((b, e * p) for b, e in self._positive_factors(value)): fmpq(1)}

    def exp(self, value: Sum) -> Sum:
        powers = []
        for product, coefficient in self.expanded(value).items():
            inner = [self.keys[base] for base, exponent in product if exponent == 1]
            is_log = len(product) == len(inner) == 1 and inner[0][0] == "log"
            if is_log and 0 not in self._signs[inner[0][1]]:
                base = self.magnitude(inner[0][1])
            else:
                base = self.base(("exp", product), POSITIVE)
            powers.append((base, Fraction(int(coefficient.p), int(coefficient.q))))
        return {self.product(powers): fmpq(1)}

    def log(self, value: Sum) -> Sum:
        self.require(POSITIVE, value)
        self.assume(POSITIVE, value)
        return self._log_of_size(value)

    def times_log(self, weight: Sum, value: Sum) -> Sum:
        """`weight * log(value)` for `value >= 0`, where the weight is zero if the value is."""
        if not self.expanded(weight):
            return {}
        if not self._vanishes_with(weight, value):
            raise Undecided("a logarithm may be that of zero")
        return self.times(weight, self._log_of_size(value))

    def _vanishes_with(self, weight: Sum, value: Sum) -> bool:
        if self.signs(value) <= POSITIVE or (value and self.key(weight) == self.key(value)):
            return True
        terms = self.expanded(value)
        if not all(self.signs({product: c}) <= NONNEG for product, c in terms.items()):
            return False
        # Then each of its terms is zero, and with it some factor that may be.
        zeros = [{base for base, _ in product if 0 in self._signs[base]} for product in terms]
        factors = ({base for base, e in product if e > 0} for product in self.expanded(weight))
        return all(any(zero <= own for zero in zeros) for own in factors)

    def _log_of_size(self, value: Sum) -> Sum:
        """A base ("log", b) is the logarithm of the absolute value of b, or 0 if b is zero."""
        if not self.factored(value):
            raise Undecided("a logarithm is that of zero")
        parts = []
        for base, exponent in self._positive_factors(self.factored(value)):
            kind, inner = self.keys[base][:2]
            if kind == "exp":
                part = {inner: fmpq(1)}
            else:
                part = single(self.base(("log", inner if kind == "abs" else base)))
            parts.append(scaled(part, fmpq(*exponent.as_integer_ratio())))
        return self.total(parts)
