import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import hcvm_fast as hcvm

PACKAGE = Path(hcvm.__file__).parent
LAYERS = [
    {"__init__", "__main__", "cli", "_figures"},
    {"plot", "_sweep", "_analysis", "scaling"},
    {"_attractor", "_lyapunov", "_stability", "exact"},
    {"_simulation", "_neighbors"},
    {"_run"},
    {"stats"},
    {"observe"},
    {"_frames"},
    {"_io"},
    {
        "_state",
        "_model",
        "_record",
        "_schedule",
        "_build_info",
        "_checks",
        "_display",
        "_extras",
        "_lazy",
        "_memory",
        "_progress",
    },
    {"_core"},
]


MODULES = {
    ".".join(("hcvm_fast", *path.relative_to(PACKAGE).with_suffix("").parts)): path
    for path in PACKAGE.rglob("*.py")
}


def imported_by(module):
    """The modules that it imports anywhere, also in functions and for types alone."""
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            choices = [(f"{home}.{alias.name}", home) for alias in node.names]
        elif isinstance(node, ast.Import):
            choices = [(alias.name,) for alias in node.names]
        else:
            continue
        for names in choices:
            files = (file for name in names for file in (name, f"{name}.__init__"))
            if found := next((f for f in files if f in MODULES or f == "hcvm_fast._core"), None):
                yield found


IMPORTS = {module: set(imported_by(module)) for module in MODULES}


def imports_between_parts():
    graph = {}
    for module, used in IMPORTS.items():
        part = module.split(".")[1]
        graph.setdefault(part, set()).update({name.split(".")[1] for name in used} - {part})
    return graph


def test_no_module_imports_itself_by_way_of_others():
    assert "hcvm_fast._run.plan" in IMPORTS["hcvm_fast._run.writers"]
    TopologicalSorter(IMPORTS).prepare()  # A cycle raises here, and is named.


def test_no_module_takes_a_name_from_the_init_file_above_it():
    upward = [
        (module, name)
        for module, used in IMPORTS.items()
        for name in used
        if name.endswith(".__init__") and module.startswith(name.removesuffix("__init__"))
    ]
    assert upward == []


def test_imports_run_one_way():
    graph = imports_between_parts()
    depth = {part: place for place, layer in enumerate(LAYERS) for part in layer}
    # A cycle raises here.
    assert set(TopologicalSorter(graph).static_order()) == set(depth)
    assert [(a, b) for a, used in graph.items() for b in used if depth[b] < depth[a]] == []


def test_no_part_uses_the_private_members_of_another_parts_classes():
    owned, used = {}, {}
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.FunctionDef):
                owned.setdefault(part, set()).add(node.name)
            elif isinstance(node, ast.Attribute) and re.fullmatch(r"_[a-z_]*[a-z]", node.attr):
                kind = owned if isinstance(node.ctx, ast.Store) else used
                if node.attr not in ("_exit", "_replace"):  # These are public.
                    kind.setdefault(part, set()).add(node.attr)
    foreign = {part: names - owned.get(part, set()) for part, names in used.items()}
    assert {part: names for part, names in foreign.items() if names} == {}
