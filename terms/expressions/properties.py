"""What is known of an expression before it has a value: its shape, sign and curvature."""

from .. import services
from ..table import Shape
from .disciplined import Disciplined


class Properties(Disciplined):
    __slots__ = ()

    @property
    def shape(self) -> Shape:
        """The length of each axis; `()` for a scalar."""
        return self.term.shape

    @property
    def size(self) -> int:
        """The number of entries."""
        return self.term.size

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.term.shape)

    def is_complex(self) -> bool:
        """Whether it is complex by its declarations and data, whatever its current value."""
        return self.term.complex_valued

    def is_real(self) -> bool:
        """Whether it is not complex."""
        return not self.term.complex_valued

    def is_imag(self) -> bool:
        """Whether it is purely imaginary by its declarations and data."""
        return self.is_complex() and services.current.complex_terms().is_imaginary(self.term)

    def is_hermitian(self) -> bool:
        """Whether it is affine, and Hermitian by its declarations and data."""
        return bool(services.current.complex_terms().is_hermitian(self.term))

    @property
    def curvature(self) -> str:
        """One of "CONSTANT", "AFFINE", "CONVEX", "CONCAVE" and "UNKNOWN", without rewriting."""
        facts = services.current.facts(self.term)
        known = [fact for fact in ("constant", "affine", "convex", "concave") if fact in facts]
        return known[0].upper() if known else "UNKNOWN"

    @property
    def sign(self) -> str:
        """One of "ZERO", "NONNEGATIVE", "NONPOSITIVE" and "UNKNOWN"."""
        names = ("UNKNOWN", "NONNEGATIVE", "NONPOSITIVE", "ZERO")
        return names[self.is_nonneg() + 2 * self.is_nonpos()]

    def is_constant(self) -> bool:
        """Whether it has no variables. It may have parameters."""
        return self.term.fixed

    def is_affine(self) -> bool:
        """Whether the DCP rules show it affine."""
        return "affine" in services.current.facts(self.term)

    def is_convex(self) -> bool:
        """Whether the DCP rules show it convex, without rewriting."""
        return "convex" in services.current.facts(self.term)

    def is_concave(self) -> bool:
        """Whether the DCP rules show it concave, without rewriting."""
        return "concave" in services.current.facts(self.term)

    def is_quasiconvex(self) -> bool:
        """Whether each entry is shown quasiconvex, for the parameters' current values."""
        return bool(services.current.disciplines().is_quasi("convex", self.term))

    def is_quasiconcave(self) -> bool:
        """Whether each entry is shown quasiconcave, for the parameters' current values."""
        return bool(services.current.disciplines().is_quasi("concave", self.term))

    def is_quasilinear(self) -> bool:
        """Whether it is both quasiconvex and quasiconcave."""
        return self.is_quasiconvex() and self.is_quasiconcave()

    def is_log_log_convex(self) -> bool:
        """Whether its logarithm is shown convex in the logarithms of its positive variables."""
        return bool(services.current.disciplines().is_log_log("convex", self.term))

    def is_log_log_concave(self) -> bool:
        """Whether its logarithm is shown concave in the logarithms of its positive variables."""
        return bool(services.current.disciplines().is_log_log("concave", self.term))

    def is_log_log_affine(self) -> bool:
        """Whether it is both log-log convex and log-log concave, as a monomial is."""
        return self.is_log_log_convex() and self.is_log_log_concave()

    def is_nonneg(self) -> bool:
        """Whether every entry is known to be at least 0."""
        return "nonneg" in services.current.facts(self.term)

    def is_nonpos(self) -> bool:
        """Whether every entry is known to be at most 0."""
        return "nonpos" in services.current.facts(self.term)

    def is_zero(self) -> bool:
        """Whether every entry is known to be 0."""
        return self.is_nonneg() and self.is_nonpos()

    def is_vector(self) -> bool:
        """Whether it has at most one axis, or is a matrix of one row or column."""
        return self.ndim <= 1 or (self.ndim == 2 and 1 in self.shape)

    def is_matrix(self) -> bool:
        """Whether it is a matrix of several rows and columns."""
        return self.ndim == 2 and min(self.shape) > 1

    def is_scalar(self) -> bool:
        """Whether it has exactly one entry."""
        return self.size == 1
