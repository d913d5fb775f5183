"""Near misses that know nothing of the family: one slip of the pen in a model's text."""

import re

SLIPS = {
    r" \+ ": [" - "],
    r" - ": [" + "],
    r" / ": [" * "],
    r" \* ": [" / "],
    r"<=": [">=", "=="],
    r">=": ["<="],
    r"<<": [">>"],
    r">>": ["<<", ">="],
    r"\bmax": ["min"],
    r"\bmin": ["max"],
    r"\bsqrt\(": ["square(", "abs("],
    r"\blog\(": ["sqrt(", "log1p("],
    r"\bexp\(": ["logistic("],
    r"(?<=\*\* )-?[\d.]+": ["-1", "3", "0.5", "-2", "2"],
    r"\[0\]": ["[-1]"],
}


def slip(model, rng):
    """Change one operator, exponent or index, or leave out one constraint."""
    texts = [model.objective, *model.constraints]
    places = [
        (at, match, choices)
        for at, text in enumerate(texts)
        for pattern, choices in SLIPS.items()
        for match in re.finditer(pattern, text)
    ]
    if model.constraints and rng.random() < 0.25:
        del texts[rng.integers(1, len(texts))]
    else:
        at, match, choices = places[rng.integers(len(places))]
        texts[at] = texts[at][: match.start()] + rng.choice(choices) + texts[at][match.end() :]
    model.objective, *model.constraints = texts
