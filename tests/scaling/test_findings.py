"""The page of findings says what its stored numbers give."""

import re

import numpy as np
import pandas as pd
import pytest

from manual import ROOT


@pytest.mark.parametrize("line", ["time", "susceptibility", "chaos", "rotation"])
def test_the_powers_of_the_noise_are_those_of_the_table(line):
    rows = pd.read_csv(ROOT / "docs/weak-noise.csv").dropna().query("line == @line")
    x, y, weights = np.log(rows.eta), np.log(rows.beta), rows.beta / rows.beta_error
    powers, covariance = np.polyfit(x, y, 1, w=weights, cov="unscaled")
    misfit = np.sum(np.square(weights * (y - np.polyval(powers, x)))) / (len(rows) - 2)
    error = np.sqrt(covariance[0, 0] * max(misfit, 1))
    page = (ROOT / "docs/findings.md").read_text("utf-8")
    (printed,) = re.findall(rf"^\| `{line}` \| (\S+) \| (\S+) \|$", page, re.M)
    assert printed == (f"{powers[0]:.2f}({100 * error:.0f})", f"{misfit:.1f}")
