"""Redraws the manual's pictures: ``python docs/draw.py [PAGE...]``, as in ``tutorial chaos``.

It runs each page's Python at full size, and keeps the pictures that the page shows.
"""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from PIL import Image

import hcvm_fast as hcvm
from hcvm_fast.cli import main as command
from hcvm_fast.plot._animation import few_colors

DOCS = Path(__file__).resolve().parent
sys.path.insert(0, str(DOCS.parent / "tests"))

import periodic  # noqa: E402

from manual import PAGES, blocks  # noqa: E402


def study() -> None:
    """Repeat the studies of findings.md. They take most of an hour, so their runs are kept."""
    tables = {}
    for dim, count in ((3, 9), (2, 7)):
        folder = DOCS.parent / "build" / f"study-{dim}d"
        sizes = [str(100 * 2**i) for i in range(count)]
        command(["scaling", "--dim", str(dim), "-n", *sizes, "--seed", "1", "--out", str(folder)])
        tables[dim] = pd.read_csv(folder / "lines.csv", index_col=["line", "n"])
    shutil.copy(folder.with_name("study-3d") / "study.png", ".")
    kept = "^(beta|xi|susceptibility|relaxation_time|lyapunov_exponent)(_error)?$"
    table = pd.concat(tables, names=["dim"]).filter(regex=kept)
    table.to_csv(DOCS / "lines.csv", float_format="%.4g")


def overview() -> None:
    """Draw the README's first picture: a swarm that turns in a trap, and a flock's bands."""
    box = hcvm.Model(box=256, v0=0.5, eta=0.58, noise="vectorial")
    swarm = hcvm.State.random(100_000, dim=3, seed=1)
    flock = hcvm.State.random(131_072, dim=2, box=256, speed=0.5, seed=1)
    panels = [
        ("A swarm turns in a trap", hcvm.Model(beta=0.01, eta=0.5), swarm, 1000, "rotation"),
        ("A flock forms bands in a periodic box", box, flock, 40_000, "z"),
    ]
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
    for ax, (title, model, start, steps, along) in zip(axes, panels, strict=True):
        sim = hcvm.Simulation(model, start, seed=1)
        sim.run(steps, every=None)
        hcvm.plot.swarm(sim.state, ax, along=along)
        ax.set(title=title, xlabel="", ylabel="", xticks=[], yticks=[])
    figure.savefig("overview.png", dpi=110)


def run(page: Path) -> None:
    if page.stem == "README":
        overview()
    if page.stem == "gallery":
        command(["figures", "--out", "."])
    if page.stem == "findings":
        study()
    if page.stem == "periodic":
        periodic.draw()
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(block.replace("FULL = False", "FULL = True"), names)
        plt.close("all")


def keep(name: str) -> None:
    """Store a picture with few colours, which keeps the repository small."""
    picture = Image.open(name).convert("RGB")
    picture.thumbnail((1400, 1000))
    few_colors(picture).save(DOCS / "images" / name, optimize=True)


def main(chosen: list[str]) -> None:
    plt.switch_backend("Agg")
    pages = {page.stem: page for page in PAGES}
    if unknown := set(chosen) - set(pages):
        sys.exit(f"There is no page {unknown.pop()}: choose from {', '.join(pages)}.")
    for page in map(pages.get, chosen or pages):
        if shown := re.findall(r"images/([\w-]+\.png)\)", page.read_text("utf-8")):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                run(page)
                for name in filter(lambda name: Path(name).exists(), shown):
                    keep(name)
                    print("Drew", name)


if __name__ == "__main__":
    main(sys.argv[1:])
