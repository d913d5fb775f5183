"""A certificate for people to read, headed by the checker's verdict."""

from ...terms.errors import ModelError
from .as_dot import dot_graph
from .as_html import html_fragment, html_page
from .as_latex import latex_document
from .as_text import indented_text
from .verdict import Finding, examine

__all__ = ["FORMATS", "Finding", "examine", "html_fragment", "render"]

FORMATS = {"text": indented_text, "latex": latex_document, "dot": dot_graph, "html": html_page}


def render(finding: Finding, format: str = "text") -> str:
    """As "text", a "latex" document, a "dot" graph or an "html" page."""
    if not isinstance(format, str) or format not in FORMATS:
        raise ModelError(f"the format must be one of {', '.join(FORMATS)}, not {format!r}")
    return FORMATS[format](finding)
