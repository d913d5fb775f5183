"""A damaged model file gives a verdict or a clear error, and nothing else."""

import random
import re
from pathlib import Path

import cvxegg as cx
import pytest

MODELS = Path(__file__).parents[3] / "examples" / "models"
SAMPLES = [path.read_text() for path in sorted(MODELS.glob("*.cvx"))]
INDEXED = """parameters W[4,4]; variables x[4], Y[4,4], s[n];
minimize sum( W[i,j] Y[i,j] for i in 1:4, j in i:4 if i != j and mod( j, 2 ) = 0 or i = 1 )
    + max( abs( x[i] - i ) for i in #{1,2,...,4} ) + norm( sum( Y[:, j] for j = 1..3 ) );
for i in 2:4 {
    sum( x[1:i-1] ) <= Y[i, end];
    for k in (1, 3) { Y[k, 1:2:end] >= x[(i, k)]'; }
}
s[t+1] >= s[t] + x[floor( 3 / 2 )] for t in 1:n-1;
s[end:-1:2] <= s[:n-1] + 9;
"""
TOKEN = re.compile(r'\w+|:=|[<>]=|\.\.\.|#\{|"[^"]*"|\s+|.')
ODD = "0 -1 1e999 Inf ... ' ^ .^ .* & ? : != () [1] (1,2) #{1,2} in if affine set simplex sin /* %"
ODD += " 1e9 1e18 0.5 [:] forall ∀ inv det ceil length sign"
WORDS = sorted({*TOKEN.findall("".join([*SAMPLES, INDEXED])), *ODD.split()})


def mutated(rng, samples):
    text = rng.choice(samples)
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


def outcome(path, seed, samples=SAMPLES):
    text = mutated(random.Random(seed), samples)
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


def test_mutated_loops_and_slices_give_only_clean_errors(tmp_path):
    outcomes = {outcome(tmp_path / "model.cvx", seed, [INDEXED]) for seed in range(60)}
    assert {"error", "conditional"} <= outcomes <= {"error", "valid", "conditional", "invalid"}
