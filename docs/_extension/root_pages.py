"""Puts the pages at the top of the project on the site, with their links adjusted."""

from pathlib import Path

from sphinx.application import Sphinx

ROOT = Path(__file__).parents[2]
COPIED = {"contributing": "CONTRIBUTING.md", "changelog": "CHANGELOG.md"}


def moved(name: str) -> str:
    text = (ROOT / name).read_text("utf-8").replace("](docs/", "](")
    for file in ("LICENSE", "CITATION.cff", *COPIED.values()):
        text = text.replace(f"]({file}", f"](../{file}")
    return text


def fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        app.env.note_dependency(ROOT / "README.md")
        source[0] = moved("README.md") + source[0].partition("<!-- contents -->")[2]
    elif page in COPIED:
        app.env.note_dependency(ROOT / COPIED[page])
        source[0] = moved(COPIED[page])
    for copy, name in COPIED.items():
        source[0] = source[0].replace(f"](../{name}", f"]({copy}.md")


def setup(app: Sphinx) -> None:
    app.connect("source-read", fill_in)
