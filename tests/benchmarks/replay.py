"""Replays Germany's daily COVID-19 counts through the daemon, once clean and once with random faults.

`python -m tests.benchmarks.replay [--nights N] [--state ID] [--seeds SEED ...]`
"""

import argparse
import logging
import random
import sys
from collections import Counter, defaultdict

from tests.benchmarks.scratch_service import scratch_site
from tests.experiments.replay import replay
from tests.experiments.replay_faults import FAULTS
from tests.loopback import Loopback

FAULTY_SHARE = 0.4


def random_faults(nights, seed):
    chance = random.Random(seed)
    return [chance.choice(FAULTS) if chance.random() < FAULTY_SHARE else None for _ in range(nights)]


def report(clean, faulty):
    """Prints a line for each kind of fault, and returns the number of nights that went wrong unannounced."""
    verdicts, examples = defaultdict(Counter), {}
    for sound, night in zip(clean, faulty, strict=True):
        verdicts[night.fault or "none"][verdict := night.verdict(sound)] += 1
        if night.warnings:
            examples.setdefault(night.fault, " ".join(night.warnings[0].split())[:200])
        if verdict == "MISSED":
            print(
                "MISSED:", night.day, night.fault, set(map(str, night.signals)) ^ set(map(str, sound.signals))
            )
    for fault, tally in sorted(verdicts.items()):
        print(f"{fault}: {dict(tally)} {examples.get(fault, '')}")
    total = sum(verdicts.values(), Counter())
    print(f"{len(faulty)} nights, {sum(bool(night.fault) for night in faulty)} with a fault: {dict(total)}")
    return total["MISSED"]


def main(nights, state, seeds):
    logging.disable(logging.WARNING)
    with scratch_site() as site, Loopback().serving() as web:
        clean = replay(site, web, "clean", [None] * nights, state)
        sizes, heartbeats = [len(one.signals) for one in clean], sum(one.heartbeat for one in clean)
        print(f"Clean: {min(sizes)} to {max(sizes)} open signals, and {heartbeats} heartbeats. Its alerts:")
        for night in clean:
            for warning in night.warnings:
                print(night.day, " ".join(warning.split())[:200])
        missed = 0
        for seed in seeds:
            print(f"Seed {seed}", flush=True)
            missed += report(clean, replay(site, web, f"faulty{seed}", random_faults(nights, seed), state))
    return bool(missed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--nights", type=int, default=300)
    parser.add_argument("--state", default="08", help="How the districts' ids start. '' takes all 411.")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    sys.exit(main(**vars(parser.parse_args())))
