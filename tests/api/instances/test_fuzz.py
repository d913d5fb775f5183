"""A damaged instance file gives a problem or a clear error, and nothing else."""

import gzip
import random
import re
import warnings

import cvxegg as cx
import pytest

from .test_cbf_and_sdpa import CBF, SDPA, SDPA_MEANINGS
from .test_mps_and_lp import LP, LP_MEANINGS, MPS, MPS_MEANINGS, edited

SAMPLES = {
    ".mps": [edited(MPS, *edits) for _, *edits in MPS_MEANINGS.values()],
    ".lp": [edited(LP, *edits) for _, *edits in LP_MEANINGS.values()],
    ".dat-s": [edited(SDPA, *edits) for _, *edits in SDPA_MEANINGS.values()],
    ".cbf": [text for text, _ in CBF.values()],
}
TOKEN = re.compile(r"[\w.']+|\s+|.")
ODD = "0 -1 1e999 1e-320 1e308 -1e308 1e20 inf -inf nan 99999999999 1,5 0x1 ٣ $ * [ ] \\ : é"
WORDS = {
    ending: sorted({*TOKEN.findall("".join(texts)), *ODD.split()})
    for ending, texts in SAMPLES.items()
}


def mutated(rng, ending):
    text, choice = rng.choice(SAMPLES[ending]), rng.random()
    if choice < 0.2:
        raw = bytearray(gzip.compress(text.encode(), mtime=0) if choice < 0.03 else text.encode())
        at = rng.randrange(len(raw))
        raw[at : at + rng.choice([0, 1, 1, 5, len(raw)])] = rng.randbytes(rng.randrange(3))
        return bytes(raw)
    if choice < 0.4:
        lines = text.splitlines(keepends=True)
        at = rng.randrange(len(lines))
        lines[at : at + rng.randrange(2)] = rng.sample(lines, rng.randrange(2))
        return "".join(lines).encode()
    tokens = TOKEN.findall(text)
    for _ in range(rng.choice([1, 1, 2])):
        at = rng.choice([at for at, token in enumerate(tokens) if token.strip()])
        # A number for a number often still parses, and so reaches what lies behind the parser.
        alike = [word for word in WORDS[ending] if word[0].isalpha() == tokens[at][0].isalpha()]
        longer = f"{tokens[at]} {rng.choice(WORDS[ending])} "
        tokens[at] = rng.choice(["", longer, rng.choice(alike), rng.choice(alike)])
    return "".join(tokens).encode()


def outcome(path, seed):
    path.write_bytes(mutated(random.Random(seed), path.suffix))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            return "loaded" if cx.load(path).variables() else "empty"
        except cx.ModelError as error:
            assert path.name in str(error)
            return "error"


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("ending", SAMPLES)
def test_mutations_give_only_clean_errors(tmp_path, ending, capfd):
    assert {outcome(tmp_path / f"a{ending}", seed) for seed in range(150)} == {"error", "loaded"}
    assert capfd.readouterr() == ("", "")
