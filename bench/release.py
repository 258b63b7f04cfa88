"""The speed of a step over that of another release, on one processor in interleaved rounds.

python bench/release.py OTHER/bin/python [workloads] [shapes] [--rounds 9] [--only mill flat]
"""

import argparse
import itertools
import os
import pickle
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

import hcvm_fast as hcvm
from workloads import WORKLOADS, engine, seconds_per_step

Case = tuple[str, hcvm.Model, hcvm.State]
SECONDS_PER_ROUND = 0.1
SHAPE_SIZES = (1000, 10**5)


def workloads() -> Iterator[Case]:
    """Those in a trap, which every release can run."""
    for workload in WORKLOADS.values():
        if workload.model.box is None:
            yield workload.name, workload.model, workload.warm_state()


def shapes() -> Iterator[Case]:
    from cliffs import SHAPES

    for (name, shape), dim, n in itertools.product(SHAPES.items(), (2, 3), SHAPE_SIZES):
        state = hcvm.State(shape(n, dim), np.tile(np.eye(dim)[0], (n, 1)))
        yield f"{name}, {dim}D, N = {n}", hcvm.Model(beta=0), state


def serve() -> None:
    """Time each job on standard input. Jobs are plain values, which any release reads."""
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        beta, eta, positions, velocities, steps = pickle.load(sys.stdin.buffer)
        advance = engine(hcvm.Model(beta=beta, eta=eta), hcvm.State(positions, velocities))
        advance(2)
        print(seconds_per_step(advance, steps, time.thread_time), flush=True)


def timed(worker: Any, model: hcvm.Model, state: hcvm.State, steps: int) -> float:
    pickle.dump((model.beta, model.eta, state.positions, state.velocities, steps), worker.stdin)
    worker.stdin.flush()
    return float(worker.stdout.readline())


def compare(case: Case, workers: list[Any], rounds: int) -> None:
    name, model, state = case
    advance = engine(model, state)
    advance(2)
    steps = 1
    while (
        step := seconds_per_step(advance, steps, time.thread_time)
    ) * steps < SECONDS_PER_ROUND / 10:
        steps *= 10
    steps = max(1, round(SECONDS_PER_ROUND / step))
    times = [[timed(worker, model, state, steps) for worker in workers] for _ in range(rounds)]
    ours, theirs = (1e9 * statistics.median(row) / state.n for row in zip(*times, strict=True))
    ratios = [other / this for this, other in times]
    print(
        f"{name:38} {ours:8.1f} {theirs:8.1f}  {statistics.median(ratios):5.2f}× "
        f"({min(ratios):.2f} to {max(ratios):.2f})",
        flush=True,
    )


def main() -> None:
    if sys.argv[1:] == ["--serve"]:
        return serve()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="an interpreter that has the other release")
    parser.add_argument("parts", nargs="*", default=["workloads"])
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--only", nargs="+", default=[""], help="the beginnings of cases' names")
    arguments = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"{'ns per particle and step':38} {'this':>8} {'other':>8}  speed over the other")
    with ExitStack() as stack:
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        workers = [
            stack.enter_context(subprocess.Popen([python, __file__, "--serve"], **pipes))
            for python in (sys.executable, arguments.python)
        ]
        for part in arguments.parts:
            for case in {"workloads": workloads, "shapes": shapes}[part]():
                if case[0].startswith(tuple(arguments.only)):
                    compare(case, workers, arguments.rounds)


if __name__ == "__main__":
    main()
