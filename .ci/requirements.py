"""Prints requirements from pyproject.toml, one a line: requirements.py [--lowest] GROUP...

With --extras it prints the names of the extras.
"""

import sys
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
groups = {
    "build": settings["build-system"]["requires"],
    "base": settings["project"]["dependencies"],
    **settings["project"]["optional-dependencies"],
}


def show(group: str, lowest: bool) -> None:
    for line in groups[group]:
        if line.startswith("hcvm-fast["):
            for extra in line.removeprefix("hcvm-fast[").removesuffix("]").split(","):
                show(extra, lowest)
        elif lowest and ">=" not in line:
            sys.exit(f"{line} needs a lower bound in pyproject.toml")
        else:
            print(line.replace(">=", "==") if lowest else line)


for name in sys.argv[1:]:
    if name == "--extras":
        print(*settings["project"]["optional-dependencies"], sep="\n")
    elif name != "--lowest":
        show(name, "--lowest" in sys.argv)
