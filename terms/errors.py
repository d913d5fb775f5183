"""The errors that cvxegg raises."""


class ModelError(ValueError):
    """A model, its data or an argument is malformed, as when shapes do not match."""


class DCPError(Exception):
    """A model was not shown convex, or a condition on its parameters fails."""


class SolverError(Exception):
    """The solver gave no usable answer."""


class CertificateError(Exception):
    """A certificate is malformed, or does not prove what it claims."""
