"""Imports inside the package go one way."""

import ast
from pathlib import Path

import sionna_hbd_relay as hbd

LEVELS = ["kernels", "layers", "relay", "channels", "links", "results", "studies", "cli"]


def test_no_folder_imports_from_a_later_one():
    upward = [
        f"{level}/{path.name} imports {node.module}"
        for rank, level in enumerate(LEVELS)
        for path in (Path(hbd.__file__).parent / level).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom)
        and (node.module or "").split(".")[0] in LEVELS[rank + 1 :]
    ]
    assert upward == []
