"""The picture of a finite-size study."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from .. import _checks
from .._display import with_error
from .._extras import require_extra
from .._model import PARAMETERS
from ..observe import Measurement
from ..scaling._exponents import LAWS, fit_law
from ..scaling._fits import spread
from ..scaling._lines import GAUSSIAN_RATIO, LINES
from ..scaling._result import Study, on_line, scans_of
from ..scaling._runs import UNTURNED
from ._canvas import GREY, PALETTE, SEQUENTIAL, file_figure, new_figure
from ._labels import setting

_SIZE = (13.0, 10.0)
_STYLE: dict[str, dict[str, Any]] = {
    line: {"color": color, "marker": marker, "markersize": 4, "elinewidth": 0.9}
    for line, color, marker in zip(LINES, PALETTE, "os^D", strict=False)
}
# The symbol of each exponent, and its axes.
_FITS = {
    "nu": (r"\nu", r"$\beta$", r"peak length $\xi$"),
    "gamma": (r"\gamma", r"$\beta$", r"$\chi$"),
    "z": ("z", r"peak length $\xi$", r"$\tau$"),
    "phi": (r"\varphi", r"$\beta$", r"Lyapunov exponent $\lambda$"),
}
_MEAN_FIELD = {"nu": 0.5, "gamma": 1.0, "z": 1.0}


def study(study: Study, *, line: str = "time") -> Any:
    """Draw a study on a new figure.

    Above are the lines in the (N, β) plane, the crossing of the rotation ratio, Ĉ(k_c, t) against
    k_c^z t, and τ with and without the rotation. Below are the four fits, each with its residuals
    and its local slopes against N. Dotted lines there are the exponents of the mean field.

    Args:
        study: What ``scaling.study`` returned.
        line: The line whose nearest runs, and whose z, give the collapse of Ĉ(k_c, t).

    Returns:
        The figure's axes.

    >>> found = hcvm.scaling.study([100, 200, 400], seed=1)  # doctest: +SKIP
    >>> hcvm.plot.study(found)[0].figure.savefig("study.pdf")  # doctest: +SKIP
    """
    require_extra("sweep", "scipy")
    _checks.instance("study", study, Study)
    on_line(study, line)
    return _draw(study, line, new_figure(*_SIZE))


def study_figure(found: Study) -> Figure:
    """Make the page that the command saves."""
    figure = file_figure(*_SIZE)
    _draw(found, "time", figure)
    return figure


def _draw(found: Study, line: str, figure: Figure) -> Any:
    grid = figure.add_gridspec(4, 4, height_ratios=(3.2, 3.2, 0.9, 1.5))
    top = [figure.add_subplot(grid[0, column]) for column in range(4)]
    fits = [figure.add_subplot(grid[1, column]) for column in range(4)]
    misses = [figure.add_subplot(grid[2, column], sharex=fits[column]) for column in range(4)]
    slopes = [figure.add_subplot(grid[3, column]) for column in range(4)]
    shades = colormaps[SEQUENTIAL](np.linspace(0, 0.9, found.lines.sizes["n"]))
    exponents = {name: found.exponents(name) for name in LINES}
    _draw_lines(found, top[0])
    _draw_ratios(found, top[1], shades)
    _draw_collapse(found, line, exponents[line]["z"], top[2], shades)
    _draw_times(found, top[3], shades)
    for name, ax, below, lowest in zip(_FITS, fits, misses, slopes, strict=True):
        _draw_fit(found, name, ax, below)
        _draw_slopes(found, exponents, name, lowest)
    for letter, ax in zip("abcdefgh", top + fits, strict=True):
        ax.set_title(f"({letter})", loc="left", fontsize="medium")
    for ax in figure.axes:
        _plain_ticks(ax)
    about = found.lines.attrs
    names = [name for name in PARAMETERS if name in about and name != "beta"]
    parts = [setting(name, about[name]) for name in names if name != "noise" or about["dim"] == 3]
    figure.suptitle(",  ".join([f"{about['dim']}D", *parts]))
    return np.array(top + fits + misses + slopes, object)


def _legend(ax: Axes, **options: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", frameon=False, handletextpad=0.3, **options)


def _say(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)


def _draw_lines(found: Study, ax: Axes) -> None:
    ax.set(xscale="log", yscale="log", xlabel="$N$", ylabel=r"$\beta$")
    runs = found.runs
    ax.set_xlim(float(runs["n"].min()) / 1.3, float(runs["n"].max()) * 1.3)
    ax.plot(runs["n"], runs["beta"], "_", color="0.8", markersize=5, zorder=0)
    for line in LINES:
        row = found.lines.sel(line=line)
        ax.errorbar(
            row["n"], row["beta"], row["beta_error"], linewidth=1, label=line, **_STYLE[line]
        )
    _legend(ax)


def _draw_ratios(found: Study, ax: Axes, shades: Any) -> None:
    ratio = r"$\langle L^4\rangle\,/\,\langle L^2\rangle^2$"
    ax.set(xscale="log", xlabel=r"$\beta$", ylabel=ratio)
    gaussian = GAUSSIAN_RATIO[found.lines.attrs["dim"]]
    for scan, shade in zip(scans_of(found).values(), shades, strict=True):
        values, errors = scan.values("rotation_ratio"), scan.errors("rotation_ratio")
        style = {"markersize": 2.5, "linewidth": 1, "elinewidth": 0.6, "color": shade}
        ax.errorbar(np.exp(scan.x), values, errors, fmt="o-", **style)
    for level, dashes in ((1, ":"), ((1 + gaussian) / 2, "--"), (gaussian, ":")):
        ax.axhline(level, color=GREY, linestyle=dashes, linewidth=0.8, zorder=0)
    ax.set_ylim(1 - 0.05 * (gaussian - 1), gaussian + 0.5 * (gaussian - 1))


def _draw_collapse(found: Study, line: str, z: float, ax: Axes, shades: Any) -> None:
    betas, reach = found.lines["beta"].sel(line=line).values, 0.0
    for (n, scan), beta, shade in zip(scans_of(found).items(), betas, shades, strict=True):
        if math.isnan(beta):
            ax.plot([], [], color=shade, label=f"$N$ = {n}")
            continue
        lags, shape = scan.decay_at(math.log(beta))
        scaled = lags / float(found.lines["xi"].sel(line=line, n=n)) ** (1 if math.isnan(z) else z)
        ax.plot(scaled[1:], shape[1:], color=shade, linewidth=1.1, label=f"$N$ = {n}")
        reach = max(reach, scaled[1] if len(scaled) > 1 else 0)
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    power = "k_c t" if math.isnan(z) else f"k_c^z\\,t,\\ z = {z:.2f}"
    ax.set(xscale="log", xlabel=f"${power}$,  {line} line")
    ax.set(ylabel=r"$\hat C(k_c, t)\,/\,\hat C(k_c, 0)$", ylim=(-0.15, 1.02))
    if reach:
        ax.set_xlim(right=1000 * reach)
    _legend(ax, loc="upper right")


def _draw_times(found: Study, ax: Axes, shades: Any) -> None:
    ax.set(xscale="log", yscale="log", xlabel=r"$\beta\,/\,\beta_\mathrm{rotation}$")
    ax.set(ylabel=r"$\tau\,/\,\xi$")
    centres = found.lines["beta"].sel(line="rotation").values
    kinds = {"with the rotation": ("", "-"), "without": (UNTURNED, ":")}
    for label, (suffix, dashes) in kinds.items():
        ax.plot([1], [1], dashes, color=GREY, label=label)
        for scan, centre, shade in zip(scans_of(found).values(), centres, shades, strict=True):
            times = scan.values(f"relaxation_time{suffix}") / scan.values(f"xi{suffix}")
            ax.plot(np.exp(scan.x) / centre, times, dashes, marker=".", linewidth=1, color=shade)
    ax.axvline(1, color=GREY, linewidth=0.8, zorder=0)
    _legend(ax, loc="upper left")


def _draw_slopes(found: Study, exponents: dict[str, Measurement], name: str, ax: Axes) -> None:
    ax.set(xscale="log", xlabel="$N$", ylabel=f"local ${_FITS[name][0]}$")
    bars: list[float] = []
    for place, line in enumerate(LINES):
        curves = exponents[line].curves
        (sizes, slopes), (_, errors) = curves[name], curves[f"{name}_error"]
        ax.errorbar(sizes * 1.07 ** (place - 1.5), slopes, errors, linestyle="none", **_STYLE[line])
        bars += errors[np.isfinite(errors)].tolist()
    if name in _MEAN_FIELD:
        ax.axhline(_MEAN_FIELD[name], color=GREY, linestyle=":", linewidth=0.8)
    # A few wide error bars must not flatten the rest, nor cut bars make noise look like a drift.
    drawn = np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.lines])
    if len(drawn) and (margin := max(0.25 * np.ptp(drawn), 1.2 * min(bars, default=0))):
        ax.set_ylim(drawn.min() - margin, drawn.max() + margin)
    sizes = found.lines["n"].values
    ax.set_xlim(sizes[0] / 1.1, sizes[-1] * 1.1)


def _draw_fit(found: Study, name: str, ax: Axes, below: Axes) -> None:
    symbol, xlabel, ylabel = _FITS[name]
    ax.set(xscale="log", yscale="log", ylabel=ylabel)
    ax.tick_params(labelbottom=False, which="both")
    below.set(xlabel=xlabel, ylabel="residual, %")
    for line in LINES:
        law = fit_law(LAWS[name], on_line(found, line))
        x, y, label = np.exp(law.x[0]), np.exp(law.y[0]), None
        if fit := law.fit:
            exponent = with_error(LAWS[name].sign * fit.slope[0], float(spread(fit.slope)))
            label = f"${symbol}$ = {exponent}"
            fitted = np.exp(fit.intercept[0] + fit.slope[0] * law.x[0])
            ax.plot(x, fitted, color=_STYLE[line]["color"], linewidth=0.8)
            misses = 100 * fit.residuals, 100 * fit.residual_errors
            below.errorbar(x, *misses, linestyle="none", **_STYLE[line])
        if len(x):
            errors = y * _bars(spread(law.y)), x * _bars(spread(law.x))
            ax.errorbar(x, y, *errors, linestyle="none", label=label, **_STYLE[line])
    if not ax.has_data():
        ax.set(xlim=(1, 10), ylim=(1, 10))
        _say(ax, "no line was located")
    if below.containers:
        below.axhline(0, color=GREY, linewidth=0.8)
    else:
        below.set_yticks([])
        _say(below, "a fit needs three sizes")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high * (high / low) ** 0.3)  # Room for the legend.
    _legend(ax, loc="upper right" if LAWS[name].sign < 0 else "upper left")


def _bars(of_logarithm: Any) -> Any:
    """Return the relative lengths below and above that are equal on a logarithmic axis."""
    return np.abs(np.expm1([-of_logarithm, of_logarithm]))


def _plain_ticks(ax: Axes) -> None:
    """Label a logarithmic axis of under two decades in plain digits."""
    for axis, (low, high) in ((ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim())):
        if axis.get_scale() == "log":
            axis.set_minor_formatter(NullFormatter())
            if high < 100 * low:
                steps = (1, 3) if high > 20 * low else (1, 2, 5) if high > 8 * low else ()
                axis.set_major_locator(LogLocator(subs=steps) if steps else MaxNLocator(5))
                if not steps:
                    axis.set_minor_locator(NullLocator())
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
