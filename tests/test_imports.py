"""Imports point one way, and the check shares no code with what it checks."""

import ast
import re

import pytest
from grids import ROOT

PACKAGE = ROOT / "src/smpscopf"
ORDER = [
    "errors",
    "arrays",
    "bundled",
    "startup",
    "progress",
    "provenance",
    "validation",
    "files",
    "tables",
    "series",
    "network",
    "scenarios",
    "problem",
    "study",
    "results",
    "verify",
    "powerflow",
    "findings",
    "model",
    "program",
    "solvers",
    "screening",
    "actions",
    "run",
    "extensions",
    "assessment",
    "report",
    "paper",
    "workflow",
    "api",
    "cli",
]
SOLVING = {
    "model",
    "program",
    "solvers",
    "screening",
    "actions",
    "run",
    "extensions",
    "assessment",
}
FORBIDDEN = {"report": SOLVING, "paper": SOLVING}


def test_every_part_has_its_place():
    parts = {path.stem for path in PACKAGE.iterdir() if re.fullmatch(r"[a-z]+(\.py)?", path.name)}
    assert parts == set(ORDER)


@pytest.mark.parametrize("part", ORDER)
def test_imports_point_left(part):
    imported = {
        node.module.split(".")[1]
        for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("smpscopf.")
    }
    assert imported <= set(ORDER[: ORDER.index(part) + 1]) - FORBIDDEN.get(part, set())
