"""Fuzzes the project's own parsers for a while. Exits 1 if it finds anything."""

import argparse
import faulthandler
import sys
import time
import traceback
from collections import Counter

from eventbus_pipeline_tests.fuzz.cases import HANG_SECONDS, TARGETS, Hang, run_case

_SHOWN_FOR_A_TARGET = 5


def fuzz(targets, seed, seconds):
    """The readers, which are the most code and the slowest to drive, get as much time as five other targets."""
    spent, cases, findings = dict.fromkeys(targets, 0.0), Counter(), Counter()
    while sum(spent.values()) < seconds:
        target = min(spent, key=lambda name: spent[name] / (5 if name == "readers" else 1))
        start = time.monotonic()
        faulthandler.dump_traceback_later(2 * HANG_SECONDS, exit=True)  # for a hang that no signal reaches
        try:
            run_case(f"{target}:{seed}:{cases[target]}")
        except (Exception, Hang):
            findings[target] += 1
            if findings[target] <= _SHOWN_FOR_A_TARGET:
                traceback.print_exc()
        spent[target] += time.monotonic() - start
        cases[target] += 1
    for target in targets:
        print(f"{target:<10} {cases[target]:>9,} cases in {spent[target]:4.0f} s, {findings[target]:,} findings")
    return findings.total()


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seconds", type=float, default=600)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--only", nargs="+", choices=TARGETS, default=list(TARGETS))
parser.add_argument("--case", help="run one case again, such as values:1:42")
options = parser.parse_args()
if options.case:
    run_case(options.case)
else:
    sys.exit(fuzz(options.only, options.seed, options.seconds) > 0)
