"""A damaged model file gives a verdict or a clear error, and nothing else."""

import random
import re
from pathlib import Path

import cvxegg as cx
import pytest

MODELS = Path(__file__).parents[2] / "examples" / "models"
SAMPLES = [path.read_text() for path in sorted(MODELS.glob("*.cvx"))]
TOKEN = re.compile(r'\w+|:=|[<>]=|\.\.\.|#\{|"[^"]*"|\s+|.')
ODD = "0 -1 1e999 Inf ... ' ^ .^ .* & ? : != () [1] (1,2) #{1,2} in if affine set simplex sin /* %"
WORDS = sorted({*TOKEN.findall("".join(SAMPLES)), *ODD.split()})


def mutated(rng):
    text = rng.choice(SAMPLES)
    if rng.random() < 0.2:
        raw = bytearray(text.encode())
        at = rng.randrange(len(raw))
        raw[at : at + rng.choice([0, 1, 1, 5, len(raw)])] = rng.randbytes(rng.randrange(3))
        return bytes(raw)
    tokens = TOKEN.findall(text)
    for _ in range(rng.choice([1, 1, 2])):
        at = rng.choice([at for at, token in enumerate(tokens) if token.strip()])
        # A word for a word often still parses, and so reaches what lies behind the parser.
        alike = [word for word in WORDS if word[0].isalnum() == tokens[at][0].isalnum()]
        tokens[at] = rng.choice(
            ["", f"{tokens[at]} {rng.choice(WORDS)} ", rng.choice(alike), rng.choice(alike)]
        )
    return "".join(tokens).encode()


def outcome(path, seed):
    text = mutated(random.Random(seed))
    path.write_bytes(text)
    try:
        problem = cx.load(path)
        # Verifying a function's implementation audits it, which takes seconds.
        return "loaded" if b"value :=" in text else problem.verify().status
    except (cx.ModelError, cx.DCPError) as error:
        assert str(error)
        return "error"


@pytest.mark.parametrize("start", range(0, 200, 50))
def test_mutations_give_only_clean_errors(tmp_path, start):
    outcomes = {outcome(tmp_path / "model.cvx", seed) for seed in range(start, start + 50)}
    assert {"error"} < outcomes <= {"error", "loaded", "valid", "conditional", "invalid"}
