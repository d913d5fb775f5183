"""A choice is written with `if`, not by multiplying a list or a string by a condition."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FOLDERS = "terms rules canon proofs rewrite solvers api benchmarks examples"
PREDICATES = ("bool", "any", "all", "isinstance", "startswith", "endswith")


def is_sequence(node):
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str | bytes)
    return isinstance(node, ast.List | ast.Tuple | ast.ListComp | ast.JoinedStr)


def is_condition(node):
    match node:
        case ast.Compare() | ast.UnaryOp(op=ast.Not()):
            return True
        case ast.BoolOp(values=values):
            return any(map(is_condition, values))
        case ast.Call(func=function):
            return is_condition(function)
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name in PREDICATES or name.lstrip("_").startswith(("is_", "has_"))
    return False


def lines_that_multiply_by_a_condition(source):
    return [
        node.lineno
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)
        for sequence, factor in ((node.left, node.right), (node.right, node.left))
        if is_sequence(sequence) and is_condition(factor)
    ]


@pytest.mark.parametrize(
    ("source", "lines"),
    [
        ("[a] * (n > 0)", [1]),
        ("f'{a}' * bool(a)", [1]),
        ("(not a) * 's'", [1]),
        ("(a,) * b.is_last", [1]),
        ("[a] * n", []),
        ("array * (array > 0)", []),
    ],
)
def test_the_scan_tells_a_choice_from_a_repetition_or_a_mask(source, lines):
    assert lines_that_multiply_by_a_condition(source) == lines


def test_no_list_or_string_is_multiplied_by_a_condition():
    found = [
        f"{path.relative_to(ROOT)}:{line}"
        for folder in FOLDERS.split()
        for path in (ROOT / folder).rglob("*.py")
        for line in lines_that_multiply_by_a_condition(path.read_text(encoding="utf-8"))
    ]
    assert not found
