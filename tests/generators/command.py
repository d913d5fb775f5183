"""The command line that the disguise and near-miss generators share."""

import argparse
import math
import time
from collections import Counter, defaultdict


def main(summary, judge):
    """`judge(seed)` gives a group, a kind of outcome, and what is wrong or else None."""
    parser = argparse.ArgumentParser(description=summary)
    parser.add_argument("count", type=int)
    parser.add_argument("--start", type=int, default=0, metavar="SEED")
    parser.add_argument("--seconds", type=float, default=math.inf, help="stop early after so long")
    args = parser.parse_args()
    if args.count < 1 or args.start < 0:
        parser.error("the count must be positive, and the first seed must not be negative")
    tallies, wrong, start = defaultdict(Counter), 0, time.process_time()
    deadline = time.monotonic() + args.seconds
    for seed in range(args.start, args.start + args.count):
        group, kind, fault = judge(seed)
        tallies[group][kind] += 1
        if fault is not None:
            wrong += 1
            print(f"seed {seed}: {kind}: {fault}", flush=True)
        if time.monotonic() > deadline:
            break
    for group, tally in sorted(tallies.items()):
        kinds = "; ".join(f"{number} {kind}" for kind, number in tally.most_common())
        print(f"{tally.total()} {group}: {kinds}")
    count = sum(tally.total() for tally in tallies.values())
    seconds = (time.process_time() - start) / count
    print(f"{wrong} wrong of {count}, at {seconds:.2f} s of processor time a model")
    return int(wrong > 0)
