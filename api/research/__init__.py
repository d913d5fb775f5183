"""A bench for research on rules: look into one model's search, or compare libraries on many."""

from .building import corpus
from .comparing import Comparison as Comparison
from .comparing import Result as Result
from .comparing import compare
from .tracing import Trace as Trace
from .tracing import trace

__all__ = ["trace", "compare", "corpus"]
