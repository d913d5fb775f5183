"""The functions of log-log convex programs. The library finds its atoms among these names."""

from .perron import eye_minus_inv, log_eye_minus_inv, log_pf_eigenvalue, pf_eigenvalue
from .products import one_minus_pos

__all__ = [
    "eye_minus_inv",
    "log_eye_minus_inv",
    "log_pf_eigenvalue",
    "one_minus_pos",
    "pf_eigenvalue",
]
