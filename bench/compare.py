"""Prints the speed of whole steps beside two plain cell lists and other packages.

pip install ".[bench]" && python bench/compare.py

HOOMD-blue and LAMMPS come from conda-forge. Name their Python with --md-python.
"""

import argparse
import math
import os
import statistics
import sys
import time
from collections.abc import Callable
from unittest import mock

import numpy as np

import hcvm_fast as hcvm
from baseline import Baseline
from md_peers import INSTALL
from peers import NOT_INSTALLED, PEERS, Job, time_peer
from workloads import WORKLOADS, Advance, Workload, engine, seconds_per_step, settled_seconds

INSTRUCTION_SETS = ("avx512", "avx2", "generic")
BASELINES = ("textbook", "pairs once")
SLOW_STEP = 2  # A step of more seconds than this is timed once.


def contenders(workload: Workload, state: hcvm.State) -> dict[str, Callable[[], Advance]]:
    def on(isa: str) -> Callable[[], Advance]:
        def start() -> Advance:
            with mock.patch.dict(os.environ, HCVM_ISA=isa):
                return engine(workload.model, state)

        return start

    available = INSTRUCTION_SETS[INSTRUCTION_SETS.index(hcvm.build_info()["isa"]) :]
    return {
        "textbook": lambda: Baseline(workload.model, state).advance,
        "pairs once": lambda: Baseline(workload.model, state, pairs_once=True).advance,
        **{isa: on(isa) for isa in available},
    }


def measure(workload: Workload, state: hcvm.State, rounds: int) -> dict[str, list[float]]:
    """Time every contender in each round, from the same state, after two steps to settle in.

    The times are the thread's own, which leave out what other processes take.
    """
    times: dict[str, list[float]] = {}
    steps = max(3, 300_000 // workload.n)
    for _ in range(rounds):
        for name, start in contenders(workload, state).items():
            earlier = times.setdefault(name, [])
            if earlier and earlier[0] >= SLOW_STEP:
                earlier.append(earlier[0])
                continue
            advance = start()
            seconds = seconds_per_step(advance, 1, time.thread_time)
            if seconds < SLOW_STEP:
                advance(1)
                seconds = seconds_per_step(advance, steps, time.thread_time)
            earlier.append(seconds)
    return times


def ratio(slower: list[float], faster: list[float]) -> float:
    return statistics.median(a / b for a, b in zip(slower, faster, strict=True))


def thread_gain(workload: Workload, state: hcvm.State, rounds: int) -> float:
    """Time stretches of a tenth of a second, each after another in which an idle core wakes."""
    engines = [engine(workload.model, state, threads) for threads in (1, 2)]
    steps = math.ceil(0.1 / settled_seconds(engines[0], 3))
    engines[1](5)
    times: list[list[float]] = [[], []]
    for _ in range(rounds):
        for advance, seconds in zip(engines, times, strict=True):
            advance(steps)
            seconds.append(seconds_per_step(advance, steps))
    return ratio(*times)


def column(workload: Workload, arguments: argparse.Namespace) -> dict[str, str]:
    state = workload.warm_state()
    times = measure(workload, state, arguments.rounds)
    isa = hcvm.build_info()["isa"]
    times["hcvm-fast"] = best = times[isa]
    cells = {"neighbours": f"{hcvm.neighbor_sum(state, 1.0)[1].mean():.3g}"}
    for name in (*BASELINES, "hcvm-fast"):
        cells[f"{name}, ns per particle"] = f"{statistics.median(times[name]) / state.n * 1e9:.0f}"
    faster = min((times[name] for name in BASELINES), key=statistics.median)
    cells["over the faster baseline"] = f"{ratio(faster, best):.1f}×"
    for other in INSTRUCTION_SETS[INSTRUCTION_SETS.index(isa) + 1 :]:
        cells[f"  the same with {other}"] = f"{ratio(faster, times[other]):.1f}×"
    cells["over the textbook"] = f"{ratio(times['textbook'], best):.1f}×"
    cells["goal over the textbook"] = f"{workload.target:g}×"
    if not arguments.one_thread:
        cells["2 threads over 1"] = f"{thread_gain(workload, state, arguments.rounds):.2f}×"
    job = Job(np.array(state.positions), np.array(state.velocities), **workload.parameters)
    for name in [] if arguments.no_peers else arguments.peers:
        seconds = time_peer(name, job, arguments.md_python)
        if not isinstance(seconds, str):
            seconds = f"{seconds / statistics.median(best):.1f}×"
        cells[f"over {name}"] = seconds
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--one-thread", action="store_true", help="leave out the second thread")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=PEERS)
    parser.add_argument("--md-python", default=sys.executable, help="has HOOMD-blue and LAMMPS")
    arguments = parser.parse_args()
    columns = [column(WORKLOADS[name], arguments) for name in arguments.only]
    print(hcvm.build_info(), end="\n\n")
    print(f"| {'':30} |", " | ".join(f"{name:>13}" for name in arguments.only), "|")
    print("|---|" + "--:|" * len(columns))
    for row in columns[0]:
        print(f"| {row:30} |", " | ".join(f"{cells[row]:>13}" for cells in columns), "|")
    if NOT_INSTALLED in columns[0].values():
        print('\nThe peers from PyPI come with: pip install ".[bench]"')
        print(f"HOOMD-blue and LAMMPS come with: {INSTALL}")
        print("Then pass --md-python md/bin/python.")


if __name__ == "__main__":
    main()
