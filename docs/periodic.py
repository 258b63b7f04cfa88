"""Repeats the long runs of periodic.md: ``python docs/periodic.py [PART...]``, as in ``jump``.

Their results replace those in periodic.csv, from which ``python docs/draw.py periodic`` draws.
"""

import math
import sys
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import hcvm_fast as hcvm

DOCS = Path(__file__).resolve().parent
TABLE = DOCS / "periodic.csv"
COLUMNS = ["n", "eta", "quantity", "at", "value", "error"]
SLOW_ETA = 3.0

# `at` is the place on a curve, and NaN for a plain number.
Row = tuple[int, float, str, float, float, float]


def measure(
    model: hcvm.Model, n: int, dim: int, transient: int, steps: int, *observers: object
) -> list[hcvm.Measurement]:
    """Run from an ordered start, and return each observer's result."""
    x = hcvm.State.random(n, dim, box=model.box, seed=n).positions
    start = hcvm.State(x, np.tile(model.v0 * np.eye(dim)[0], (n, 1)))
    # Runs that shared a seed would share their noise, and their errors would not be independent.
    sim = hcvm.Simulation(model, start, seed=round(1e6 * model.eta) + steps, threads=1)
    sim.run(transient, every=None)
    sim.observers.update({str(place): observer for place, observer in enumerate(observers)})
    sim.run(steps, every=None)
    return [observer.result() for observer in sim.observers.values()]


def rows(n: int, eta: float, found: hcvm.Measurement, *names: str) -> Iterator[Row]:
    for name in names:
        if name in found:
            yield n, eta, name, math.nan, found[name], found.errors[name]
        else:
            for at, value in zip(*found.curves[name], strict=True):
                yield n, eta, name, at, value, math.nan


def references() -> Iterator[Row]:
    """The runs that the slow tests compare with other codes."""
    sys.path.insert(0, str(DOCS.parent / "tests"))
    from test_periodic_references import LONG_RUNS, REFERENCES, polarization

    for name, (n, model, transient, *_) in REFERENCES.items():
        mean, error = polarization(n, model, transient, LONG_RUNS[name] * transient)
        yield n, model.eta, "polarization", math.nan, mean, error


def curve() -> Iterator[Row]:
    """Order against angular noise, at a low speed and a density of 4."""
    for n, steps in ((40, 40_000), (400, 20_000), (4000, 10_000)):
        for eta in np.arange(0.5, 5.6, 0.5):
            model = hcvm.Model(box=math.sqrt(n / 4), v0=0.03, eta=eta)
            (means,) = measure(model, n, 2, 3000, steps, hcvm.observe.Means(every=10))
            yield from rows(n, eta, means, "polarization")


def jump_run(length: int, eta: float, steps: int) -> Iterator[Row]:
    n, model = 2 * length**2, hcvm.Model(box=length, v0=0.5, eta=eta, noise="vectorial")
    observers = hcvm.observe.Means(every=20), hcvm.observe.Order(every=20)
    means, order = measure(model, n, 2, 3000, steps, *observers)
    yield from rows(n, eta, means, "polarization")
    yield from rows(n, eta, order, "binder")
    if (length, eta) == (16, 0.615):
        yield from rows(n, eta, order, "polarization_histogram")


def jump() -> Iterator[Row]:
    """Order against vectorial noise. Near the jump, a run must pass often between the phases."""
    far = [0.56, 0.58, 0.6, 0.63, 0.64, 0.66, 0.68]
    for length in (8, 16):
        for eta in [*far, 0.61, 0.615, 0.617, 0.6185, 0.62, 0.625, 0.635]:
            yield from jump_run(length, eta, 150_000)
    for eta in [*far, 0.61, 0.613, 0.615, 0.617, 0.62]:
        yield from jump_run(32, eta, 20_000 if eta in far else 250_000)


def numbers() -> Iterator[Row]:
    """The number fluctuations of an ordered flock at three sizes, and of a disordered gas."""
    for length, eta, steps in (
        (64, 1.2566, 40_000),
        (128, 1.2566, 20_000),
        (256, 1.2566, 12_000),
        (128, 6.0, 3000),
    ):
        n, model = 2 * length**2, hcvm.Model(box=length, v0=0.5, eta=eta)
        (density,) = measure(model, n, 2, steps // 3, steps, hcvm.observe.Density())
        yield from rows(n, eta, density, "number_exponent", "number_fluctuations")


def correlations(n: int, density: float, steps: int) -> hcvm.Measurement:
    model = hcvm.Model(box=(n / density) ** (1 / 3), v0=0.05, eta=SLOW_ETA)
    return measure(model, n, 3, 2000, steps, hcvm.observe.Correlations())[0]


def log_of(runs: list[hcvm.Measurement], name: str) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of one number of each run, and its error."""
    values, errors = np.transpose([(run[name], run.errors[name]) for run in runs])
    return np.log(values), errors / values


def dynamics() -> Iterator[Row]:
    """τ and ξ at the density where χ peaks, in 3D at a low speed."""
    densities = 0.95 * 1.15 ** np.arange(7)
    for n in (128, 256, 512, 1024, 2048):
        # The lengths differ a little, and with them the seeds.
        scan = [correlations(n, density, 24_000 + i) for i, density in enumerate(densities)]
        for density, found in zip(densities, scan, strict=True):
            chi, error = found["susceptibility"], found.errors["susceptibility"]
            yield n, SLOW_ETA, "susceptibility", density, chi, error

        # A parabola through the five runs about the highest, each redrawn within its error.
        log_chi, errors = log_of(scan, "susceptibility")
        best = np.clip(log_chi.argmax(), 2, len(scan) - 3)
        top = slice(best - 2, best + 3)
        x = np.log(densities[top])
        drawn = np.random.default_rng(n).normal(log_chi[top], errors[top], (1000, len(x)))
        bend, slope, _ = np.polyfit(x, drawn.T, 2)
        low, middle, high = np.percentile(-slope / (2 * bend), [16, 50, 84])
        peak, peak_error = math.exp(middle), (high - low) / 2
        yield n, SLOW_ETA, "peak_density", math.nan, peak, peak * peak_error

        found = correlations(n, peak, 80_000)
        yield from rows(n, SLOW_ETA, found, "xi")
        # The error of the peak's place passes on to τ / ξ², which is the distance from the fit.
        off_fit = log_of(scan[top], "relaxation_time")[0] - 2 * log_of(scan[top], "xi")[0]
        steepness = np.polyval(np.polyder(np.polyfit(x, off_fit, 2)), middle)
        tau = found["relaxation_time"]
        error = math.hypot(found.errors["relaxation_time"], tau * steepness * peak_error)
        yield n, SLOW_ETA, "relaxation_time", math.nan, tau, error


PARTS = {part.__name__: part for part in (references, curve, jump, numbers, dynamics)}


def plot_sizes(ax: Axes, part: pd.DataFrame, quantity: str, label: str, x: str = "eta") -> None:
    for n, some in part[part.quantity == quantity].sort_values(x).groupby("n"):
        ax.errorbar(some[x], some.value, some.error, fmt="o-", ms=3, lw=1, label=f"N = {n}")
    ax.set(xlabel="noise η", ylabel=label)
    ax.legend()


def plot_numbers(ax: Axes, part: pd.DataFrame) -> None:
    for (n, eta), some in part.groupby(["n", "eta"]):
        points = some[some.quantity == "number_fluctuations"]
        ax.loglog(points["at"], points.value, "o-", ms=3, lw=1, label=f"N = {n}, η = {eta:.3g}")
    ends = np.array([1, 1e4])
    ax.plot(ends, ends, "--", color="grey", lw=1, label="an ideal gas")
    ax.set(xlabel="mean count in a sub-box", ylabel="variance of the count")
    ax.legend()


def plot_z(ax: Axes, name: str, xi: pd.Series, tau: pd.Series, error: pd.Series) -> None:
    """Fit log τ against log ξ by least squares. A poor fit widens the error."""
    x, y, weights = np.log(xi), np.log(tau), tau / error
    line, covariance = np.polyfit(x, y, 1, w=weights, cov="unscaled")
    misfit = np.sum((weights * (y - np.polyval(line, x))) ** 2) / (len(x) - 2)
    z_error = math.sqrt(covariance[0, 0] * max(misfit, 1))
    label = f"{name}: z = {line[0]:.2f} ± {z_error:.2f}"
    color = ax.errorbar(xi, tau, error, fmt="o", ms=4, label=label)[0].get_color()
    ax.loglog(xi, np.exp(np.polyval(line, x)), color=color, lw=1)


def panels(count: int) -> list[Axes]:
    return list(plt.subplots(1, count, figsize=(4.6 * count, 3.7), layout="constrained")[1])


def draw() -> None:
    """Save the pictures of periodic.csv in the current folder."""
    parts = dict(list(pd.read_csv(TABLE).groupby("part")))

    left, right = panels(2)
    plot_sizes(left, parts["curve"], "polarization", "polarization W")
    plot_numbers(right, parts["numbers"])
    plt.savefig("periodic-order.png")

    left, middle, right = panels(3)
    plot_sizes(left, parts["jump"], "polarization", "polarization W")
    plot_sizes(middle, parts["jump"], "binder", "Binder cumulant")
    for level in (1 / 3, 2 / 3):
        middle.axhline(level, color="grey", lw=0.8, ls="--")
    histogram = parts["jump"].query("quantity == 'polarization_histogram'")
    label = f"N = {histogram.n.iloc[0]}, η = {histogram.eta.iloc[0]}"
    right.plot(histogram["at"], histogram.value, color="C1", label=label)
    right.set(xlabel="polarization W", ylabel="probability density")
    right.legend()
    plt.savefig("periodic-jump.png")

    left, right = panels(2)
    plot_sizes(left, parts["dynamics"], "susceptibility", "susceptibility χ", x="at")
    left.set(xlabel="density", yscale="log", ylim=(0.5, None))
    left.legend(loc="lower center", ncols=3, fontsize="small")
    box = parts["dynamics"].set_index(["quantity", "n"]).sort_index()
    tau = box.loc["relaxation_time"]
    plot_z(right, "box", box.loc["xi"].value, tau.value, tau.error)
    trap = pd.read_csv(DOCS / "lines.csv").query("dim == 3 and line == 'time' and n <= 1600")
    plot_z(right, "trap", trap.xi, trap.relaxation_time, trap.relaxation_time_error)
    right.set(xlabel="peak length ξ", ylabel="relaxation time τ")
    right.legend()
    plt.savefig("periodic-z.png")


def main(chosen: list[str]) -> None:
    if unknown := set(chosen) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()}: choose from {', '.join(PARTS)}.")
    for name in chosen or PARTS:
        table = pd.DataFrame(PARTS[name](), columns=COLUMNS)
        table.insert(0, "part", name)
        if TABLE.exists():
            table = pd.concat([pd.read_csv(TABLE).query("part != @name"), table])
        table.to_csv(TABLE, index=False, float_format="%.5g")


if __name__ == "__main__":
    main(sys.argv[1:])
