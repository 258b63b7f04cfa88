import dataclasses
import doctest
import inspect
import re
import shlex
import subprocess
import sys
from operator import attrgetter

import numpy as np
import pytest

import hcvm_fast as hcvm
from hcvm_fast.cli._main import build_parser
from manual import PAGES, ROOT, blocks

MODULES = [hcvm, *filter(inspect.ismodule, (getattr(hcvm, name) for name in hcvm.__all__))]
PUBLIC = {
    f"{module.__name__}.{name}": thing
    for module in MODULES
    for name in module.__all__
    if not inspect.ismodule(thing := getattr(module, name))
}
# Only the package makes these, so their constructors are private.
RESULTS = (
    hcvm.Attractor,
    hcvm.Floquet,
    hcvm.Lyapunov,
    hcvm.Orbit,
    hcvm.Record,
    hcvm.Spectrum,
    hcvm.Trajectory,
    hcvm.scaling.Study,
    hcvm.stats.DynamicCorrelation,
    hcvm.stats.SpatialCorrelation,
)


def members(kind):
    """The public methods and properties that a class has from this package."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("hcvm_fast")]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    names -= set(getattr(kind, "__dataclass_fields__", ()))
    return {name: getattr(kind, name) for name in sorted(names)}


MEMBERS = {
    f"{name}.{member}": thing
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for member, thing in members(kind).items()
}
EXAMPLES = list(dict.fromkeys(filter(callable, (PUBLIC | MEMBERS).values())))


def named(pages, slow=()):
    cases = [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] if page.name in slow else [])
        for page in pages
    ]
    return pytest.mark.parametrize("page", cases)


def commands(page):
    lines = (line for block in blocks(page, "sh") for line in block.splitlines())
    return [shlex.split(line)[1:] for line in lines if line.startswith("hcvm ")]


# The worked examples have tests of their own.
@named(
    [page for page in PAGES if blocks(page, "python") and page.name != "examples.md"],
    slow=["tutorial.md", "sweeps.md"],
)
def test_python_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@named([page for page in PAGES if commands(page)], slow=["tracks.md", "production.md"])
def test_commands_on_a_page_succeed(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for words in commands(page):
        result = command(*words)
        assert result.returncode == 0, result.stderr


def test_first_command_of_the_readme_leaves_its_picture(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = blocks(ROOT / "README.md", "sh")[0].split("bin/hcvm ")[1].split()
    assert command(*words, "--steps", 10).returncode == 0
    assert (tmp_path / "swarm" / "summary.png").exists()


@pytest.mark.parametrize("thing", EXAMPLES, ids=attrgetter("__qualname__"))
def test_example_in_a_docstring_holds(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"hcvm": hcvm, "np": np}  # All that the reference assumes.
    example = doctest.DocTestParser().get_doctest(thing.__doc__, names, thing.__name__, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


@named([*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md"])
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def section(doc, title):
    """The names that a section of a docstring describes."""
    body = re.search(rf"^{title}:\n((?:    .*\n?)+)", doc, re.M)
    heads = re.findall(r"^    ([\w*][\w*, ]*):", body[1], re.M) if body else []
    return [name.strip("* ") for head in heads for name in head.split(",")]


@pytest.mark.parametrize("module", MODULES, ids=attrgetter("__name__"))
def test_no_public_name_is_missing_from_all(module):
    public = {name for name in dir(module) if not name.startswith("_")} - {"cli"}
    assert public == set(module.__all__)


@pytest.mark.parametrize("name", sorted(PUBLIC | MEMBERS))
def test_public_name_has_its_arguments_result_and_example(name):
    thing = (PUBLIC | MEMBERS)[name]
    doc = inspect.getdoc(thing)
    assert doc
    if not callable(thing):
        return
    signature = inspect.signature(thing)
    if thing not in RESULTS:
        assert section(doc, "Args") == [p for p in signature.parameters if p != "self"]
    elif dataclasses.is_dataclass(thing):
        assert section(doc, "Attributes") == list(signature.parameters)
    if not inspect.isclass(thing) and signature.return_annotation not in (None, "None"):
        assert "\nReturns:\n" in doc
    assert ">>> " in doc


def test_site_has_every_public_name_and_flag(tmp_path):
    """`.ci/run docs` runs this, since the extra `test` has no Sphinx."""
    pytest.importorskip("sphinx")
    subprocess.run([sys.executable, "-m", "sphinx", "-Wq", ROOT / "docs", tmp_path], check=True)

    listed = set(
        re.findall(r'id="(hcvm_fast\.[\w.]+)"', (tmp_path / "api.html").read_text("utf-8"))
    )
    # These two also have a shorter name, under which they are listed.
    twice = ("hcvm_fast.exact.Orbit", "hcvm_fast.observe.Measurement")
    assert listed == {name for name in PUBLIC | MEMBERS if not name.startswith(twice)}

    page = (tmp_path / "command.html").read_text("utf-8")
    (commands,) = (action.choices for action in build_parser()._actions if action.choices)
    for name, parser in commands.items():
        text = page.split(f'<section id="hcvm-{name}">')[1].split("</section>")[0]
        flags = [flag for action in parser._actions for flag in action.option_strings]
        assert [flag for flag in flags if flag not in text] == []


def table_rows(page):
    """The rows of the page's last table."""
    return re.findall(r"^\|.*", (ROOT / "docs" / page).read_text("utf-8").split("|\n\n")[-1], re.M)[
        2:
    ]


def test_the_table_of_names_has_the_first_line_of_each_docstring():
    shortest = {thing: name for name, thing in sorted(PUBLIC.items(), key=lambda x: -len(x[0]))}
    expected = []
    for thing, name in shortest.items():
        summary = inspect.getdoc(thing).splitlines()[0].replace("``", "`").replace("|", r"\|")
        expected.append(f"| `{name.replace('hcvm_fast', 'hcvm')}` | {summary} |")
    assert sorted(table_rows("api.md")) == sorted(expected)


def test_the_table_of_commands_has_the_summary_of_each():
    (commands,) = (action.choices for action in build_parser(())._actions if action.choices)
    expected = [f"| `hcvm {name}` | {parser.description} |" for name, parser in commands.items()]
    assert table_rows("command.md") == expected
