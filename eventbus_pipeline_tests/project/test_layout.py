"""The code lies as the architecture page says."""

import ast
import re
from importlib.util import resolve_name

from eventbus_pipeline import lazy
from eventbus_pipeline_tests.support.harness import ROOT

SOURCE = ROOT / "eventbus_pipeline"
PAGE = (ROOT / "docs/architecture.md").read_text("utf-8")
ORDER = re.findall(r"^\| `(\w+)` \|", PAGE.partition("## Code")[2], re.MULTILINE)
LAZY = {path.rpartition(".")[2]: resolve_name(path, "eventbus_pipeline") for path in lazy.MODULES}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "lazy":
            yield LAZY[node.attr]


def packages_in(folder):
    return {path.parent.name for path in folder.glob("*/__init__.py")}


def test_imports_point_down_the_list_also_the_lazy_ones():
    assert set(ORDER) == packages_in(SOURCE)
    upward = set()
    for at, package in enumerate(ORDER):
        above = [f"eventbus_pipeline.{name}" for name in ORDER[:at] + ["api"] * (package != "cli")]
        above += ["dagster"] * (package != "defs")
        for path in (SOURCE / package).rglob("*.py"):
            upward |= {(path.name, module) for module in imported_by(path) if module.startswith(tuple(above))}
    assert upward == set()


def test_the_type_checker_is_told_of_the_same_lazy_modules():
    [block, _] = [node for node in ast.parse((SOURCE / "lazy.py").read_bytes()).body if isinstance(node, ast.If)]
    told = {
        alias.asname: f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
        for node in block.body
        for alias in node.names
    }
    assert told == LAZY
