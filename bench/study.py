"""The time of a finite-size study at the default precision, and the size of its store.

The target is 40% of the processor time of release 0.2.0, which this script also runs on.

python bench/study.py [--sizes 100 200 400 800] [--seeds 1]

Several seeds also give the scatter of each line and exponent, in units of its error.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import hcvm_fast as hcvm


def timed_study(sizes: list[int], seed: int) -> hcvm.scaling.Study:
    start, before = time.perf_counter(), sum(os.times()[:4])
    with tempfile.TemporaryDirectory() as store:
        found = hcvm.scaling.study(sizes, seed=seed, store=store, progress=True)
        taken, used = time.perf_counter() - start, sum(os.times()[:4]) - before
        kept = sum(path.stat().st_size for path in Path(store).rglob("*") if path.is_file())
    print(found)
    print(
        f"{taken:.0f} s, and {used:.0f} s of processor time, for "
        f"{found.runs.sizes['run']} runs with {int(found.runs['steps'].sum())} measured steps. "
        f"Its store keeps {kept / 1e6:.1f} MB"
    )
    return found


def scatter(values: ArrayLike, errors: ArrayLike) -> object:
    typical_error = np.sqrt(np.square(errors).mean(axis=0))
    return (np.asarray(values).std(axis=0, ddof=1) / typical_error).round(2)


def print_scatter(studies: list[hcvm.scaling.Study]) -> None:
    for line in studies[0].lines["line"].values.tolist():
        places = [study.lines.sel(line=line) for study in studies]
        betas = scatter([one.beta for one in places], [one.beta_error for one in places])
        print(f"{line}: β at each size {betas}")
        found = [study.exponents(line) for study in studies]
        for name in found[0]:
            ratio = scatter([one[name] for one in found], [one.errors[name] for one in found])
            print(f"  {name:24} {ratio}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 200, 400, 800])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    arguments = parser.parse_args()
    studies = [timed_study(arguments.sizes, seed) for seed in arguments.seeds]
    if len(studies) > 1:
        print_scatter(studies)


if __name__ == "__main__":
    main()
