"""A formula in `u`, perhaps `v`, and constants `c0`, `c1`, ..., as text and as a tree.

`root(a, p)` is the power of a positive `a`. `a ** p` is the same, unless `p` is a whole number.
"""

import ast
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from ...terms.term import Term, literal, walk

Tree = tuple[
    Any, ...
]  # ("u", axis), ("c", index), ("number", value), or an operation with operands
UNKNOWNS = ("u", "v")
LONGEST = 600  # characters
_MOST_CALLS = 80

# By the operator's name. Where its formula is defined, an operator is too, with the same value.
_SPELLINGS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "neg": "-{0}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "pow": "{0} ** {1}",
    "broadcast": "{0}",
    "exp": "exp({0})",
    "log": "log({0})",
    "entr": "-{0} * log({0})",
    "rel_entr": "{0} * (log({0}) - log({1}))",
    "kl_div": "{0} * (log({0}) - log({1})) - {0} + {1}",
    "logistic": "log(1 + exp({0}))",
    "log_add_exp": "log(exp({0}) + exp({1}))",
    "xexp": "root({0}, 1) * exp({0})",
    "square": "{0} ** 2",
    "sqrt": "root({0}, 0.5)",
    "inv_pos": "root({0}, -1)",
    "hypot": "root({0} ** 2 + {1} ** 2, 0.5)",
    "abs_power": "max({0}, -{0}) ** {1}",
    "convex_power": "root({0}, {1})",
    "concave_power": "root({0}, {1})",
    "negative_power": "root({0}, {1})",
    "abs": "max({0}, -{0})",
    "pos": "max({0}, 0)",
    "negative_part": "max(-{0}, 0)",
    "maximum": "max({0}, {1})",
    "minimum": "-max(-{0}, -{1})",
    "huber": "{0} ** 2 - max(max({0}, -{0}) - {1}, 0) ** 2",
}
_BINARY = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
_CALLS = {("exp", 1), ("log", 1), ("root", 2), ("max", 2)}


class Formula(NamedTuple):
    text: str
    constants: tuple[Term, ...]

    @property
    def tree(self) -> Tree:
        return parsed(self.text)


def is_spelt(term: Term) -> bool:
    """Whether a formula can look inside this term. A user's atom may have a built-in's name."""
    is_ours = getattr(term.op, "is_built_in", True)
    return not term.fixed and is_ours and term.op.name in _SPELLINGS


def _spelling(call: Term) -> str:
    is_even_power = call.op.name == "abs_power" and (literal(call.args[1]) or 1) % 2 == 0
    return _SPELLINGS["pow" if is_even_power else call.op.name]


def formula_of(body: Term, inners: Sequence[Term]) -> Formula | None:
    """`body` as a function of one or two terms, entry by entry; None if it is not one, or is too long."""
    parts = walk([body], stop=lambda term: term in inners or not is_spelt(term))
    if len(parts) > _MOST_CALLS:
        return None
    texts: dict[Term, str] = {}
    constants: list[Term] = []
    for part in parts:
        if part in inners:
            texts[part] = UNKNOWNS[inners.index(part)]
        elif part.fixed and not part.parametric:
            texts[part] = f"c{len(constants)}"
            constants.append(part)
        elif is_spelt(part):
            texts[part] = f"({_spelling(part).format(*map(texts.get, part.args))})"
        if part not in texts or len(texts[part]) > LONGEST:
            return None
    text = ast.unparse(ast.parse(texts[body], mode="eval"))
    return Formula(text, tuple(constants))


@lru_cache(maxsize=256)
def parsed(text: str) -> Tree:
    """Raises ValueError for anything but a formula. The text is never run."""
    try:
        return _tree(ast.parse(text, mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError) as error:
        raise ValueError("it is not a formula") from error


def _tree(node: ast.expr) -> Tree:
    match node:
        case ast.Name(id=name) if name in UNKNOWNS:
            return ("u", UNKNOWNS.index(name))
        case ast.Name(id=name) if re.fullmatch(r"c[0-9]{1,2}", name):
            return ("c", int(name[1:]))
        case ast.Constant(value=int(value) | float(value)) if value in (0, 0.5, 1, 2):
            return ("number", float(value))
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return ("sub", ("number", 0.0), _tree(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _BINARY:
            return (_BINARY[type(op)], _tree(left), _tree(right))
        case ast.Call(func=ast.Name(id=name), args=args) if (name, len(args)) in _CALLS:
            return (name, *map(_tree, args))
    raise ValueError("it is not a formula")
