"""The evidence for proved bounds, as a file holds it."""

from dataclasses import dataclass

from ...terms.table import Array


@dataclass(frozen=True)
class Rationals:
    """A vector of exact numbers over one positive denominator."""

    numerators: tuple[int, ...]
    denominator: int


# Vectors by name. docs/certificate-format.md lists the names, and proofs/check/proved/ reads them.
Proof = dict[str, Array | Rationals]
