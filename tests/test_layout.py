"""Imports inside the package go one way, and no module reaches into another."""

import ast
import graphlib
from pathlib import Path

import sionna_hbd_relay as hbd

ROOT = Path(hbd.__file__).parent
LEVELS = ["kernels", "arguments", "layers", "designs", "metrics", "search", "relays", "channels"]
LEVELS += ["links", "results", "studies", "cli"]
TREES = {path: ast.parse(path.read_text()) for path in ROOT.rglob("*.py")}


def imports(path):
    """The package's files that a file imports, inside functions too."""
    for node in ast.walk(TREES[path]):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for found in (source, *(source / alias.name for alias in node.names)):
                if found.with_suffix(".py") in TREES:
                    yield found.with_suffix(".py")


def folder(path):
    return path.relative_to(ROOT).parts[0]


def test_no_folder_imports_from_a_later_one():
    upward = [
        (path, other)
        for path in TREES
        for other in imports(path)
        if folder(path) in LEVELS and folder(other) in LEVELS[LEVELS.index(folder(path)) + 1 :]
    ]
    assert upward == []


def test_no_files_import_each_other():
    order = graphlib.TopologicalSorter({path: set(imports(path)) for path in TREES}).static_order()
    assert set(order) == set(TREES)


def test_no_module_uses_a_private_name_that_another_defines():
    def private(name):
        return name.startswith("_") and not name.endswith("__")

    def defined(tree):
        nodes = list(ast.walk(tree))
        names = {x.name for x in nodes if isinstance(x, ast.FunctionDef | ast.ClassDef)}
        stored = (x for x in nodes if isinstance(x, ast.Attribute) and type(x.ctx) is ast.Store)
        return set(filter(private, names | {x.attr for x in stored}))

    def used(tree):
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in (
                "self",
                "super()",
            ):
                yield node.attr
            if isinstance(node, ast.ImportFrom):
                yield from (alias.name for alias in node.names)

    ours = set().union(*map(defined, TREES.values())) - {"_replace", "_asdict", "_fields"}
    found = {path.name: ours & set(used(x)) - defined(x) for path, x in TREES.items()}
    assert {name: names for name, names in found.items() if names} == {}
