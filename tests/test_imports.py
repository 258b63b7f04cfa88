import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import hcvm_fast as hcvm

PACKAGE = Path(hcvm.__file__).parent
LAYERS = [
    {"__init__", "__main__", "cli", "_figures"},
    {"plot", "_sweep", "_analysis", "scaling"},
    {"_attractor", "_lyapunov", "_stability", "exact"},
    {"_simulation", "_neighbors"},
    {"_run"},
    {"observe"},
    {"stats"},
    {"_frames"},
    {"_io"},
    {
        "_state",
        "_model",
        "_record",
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


def imports_between_parts():
    graph = {}
    for path in PACKAGE.rglob("*.py"):
        folders = path.relative_to(PACKAGE).with_suffix("").parts
        used = graph.setdefault(folders[0], set())
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(folders):
                names = [node.module] if node.module else [alias.name for alias in node.names]
                used.update(name.split(".")[0] for name in names)
    return graph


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
