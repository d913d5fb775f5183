"""The command line that the disguise and near-miss generators share."""

import argparse
import math
import time
from collections import Counter, defaultdict

from .families import judge as families


def _judged_in_family(seed, near_miss, family, shown):
    model = families.generate(seed, near_miss, family)
    kind, fault = families.examine(model, seed)
    if shown and shown in kind:
        print(f"seed {seed}: {kind}: {model.name}: {model}", flush=True)
    return model.family, kind, fault and f"{fault}: {model.name}: {model}"


def main(summary, judge, near_miss=None):
    """`judge(seed)` gives a group, a kind of outcome, and what is wrong or else None. Given
    `near_miss`, some seeds go to the families instead: to their near misses, if it is true."""
    parser = argparse.ArgumentParser(description=summary)
    parser.add_argument("count", type=int)
    parser.add_argument("--start", type=int, default=0, metavar="SEED")
    parser.add_argument("--seconds", type=float, default=math.inf, help="stop early after so long")
    if near_miss is None:
        parser.set_defaults(only="core")
    else:
        groups = ["core", "families", *families.FAMILIES]
        parser.add_argument("--only", choices=groups, help="by default, 3 in 7 are of the families")
        parser.add_argument(
            "--show", metavar="OUTCOME", help="print the families' models that end so"
        )
    args = parser.parse_args()
    if args.count < 1 or args.start < 0:
        parser.error("the count must be positive, and the first seed must not be negative")
    tallies, wrong, start = defaultdict(Counter), 0, time.process_time()
    spent = Counter()
    deadline = time.monotonic() + args.seconds
    for seed in range(args.start, args.start + args.count):
        before = time.process_time()
        if args.only == "core" or (args.only is None and seed % 7 < 4):
            group, kind, fault = judge(seed)
        else:
            family = args.only if args.only in families.FAMILIES else None
            group, kind, fault = _judged_in_family(seed, near_miss, family, args.show)
        tallies[group][kind] += 1
        spent[group] += time.process_time() - before
        if fault is not None:
            wrong += 1
            print(f"seed {seed}: {kind}: {fault}", flush=True)
        if time.monotonic() > deadline:
            break
    for group, tally in sorted(tallies.items()):
        kinds = "; ".join(f"{number} {kind}" for kind, number in tally.most_common())
        print(f"{tally.total()} {group}, at {spent[group] / tally.total():.2f} s: {kinds}")
    count = sum(tally.total() for tally in tallies.values())
    seconds = (time.process_time() - start) / count
    print(f"{wrong} wrong of {count}, at {seconds:.2f} s of processor time a model")
    return int(wrong > 0)
