"""The critical lines against the noise: ``python docs/weak_noise.py [--measure]``.

It fits and draws the numbers in weak-noise.csv. With --measure it first makes those again.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

import hcvm_fast as hcvm

DOCS = Path(__file__).resolve().parent
TABLE = DOCS / "weak-noise.csv"
NOISES = (1, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05)


def measure(stores: Path) -> None:
    tables = {}
    for eta in NOISES:
        found = hcvm.scaling.study(
            400, eta=eta, precision=0.08, seed=1, store=stores / f"eta-{eta}"
        )
        tables[eta] = found.lines.sel(n=400).to_dataframe()[["beta", "beta_error"]]
    pd.concat(tables, names=["eta"]).to_csv(TABLE, float_format="%.4g")


def fit(rows: pd.DataFrame) -> tuple[float, float, float, float]:
    """Return m and c of β = c η^m, the error of m, and χ² per degree of freedom.

    Where that is above 1, the error is widened to match.
    """
    x, y, errors = np.log(rows.eta), np.log(rows.beta), rows.beta_error / rows.beta
    (m, log_c), covariance = curve_fit(
        lambda x, m, log_c: m * x + log_c, x, y, sigma=errors, absolute_sigma=True
    )
    misfit = (((y - m * x - log_c) / errors) ** 2).sum() / (len(rows) - 2)
    return m, np.exp(log_c), np.sqrt(covariance[0, 0] * max(misfit, 1)), misfit


def draw() -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    lines = pd.read_csv(TABLE).dropna().groupby("line", sort=False)
    for (line, rows), marker in zip(lines, "osD^", strict=True):
        m, c, error, misfit = fit(rows)
        print(f"{line}: m = {m:.3f} ± {error:.3f}, χ² per degree of freedom {misfit:.1f}")
        style = {"marker": marker, "ms": 4, "capsize": 2}
        label = f"{line}, m = {m:.2f} ± {error:.2f}"
        bars = left.errorbar(rows.eta, rows.beta, rows.beta_error, ls="", label=label, **style)
        law = c * rows.eta**m
        left.plot(rows.eta, law, color=bars[0].get_color(), lw=1)
        right.errorbar(rows.eta, rows.beta / law, rows.beta_error / law, lw=1, **style)
    right.axhline(1, color="grey", lw=0.8)
    left.set(yscale="log", ylabel="β on the line")
    right.set(ylabel="β over its power law")
    for ax in (left, right):
        ax.set(xscale="log", xlabel="noise η")
        ax.set_xticks([0.05, 0.1, 0.2, 0.5, 1], ["0.05", "0.1", "0.2", "0.5", "1"])
    left.legend(frameon=False)
    figure.savefig(DOCS / "images" / "weak-noise.png", dpi=110)


if __name__ == "__main__":
    if "--measure" in sys.argv:
        measure(DOCS.parent / "build" / "weak-noise")
    draw()
