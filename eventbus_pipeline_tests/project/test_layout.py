"""The code lies as the architecture page says."""

import ast
import re
from graphlib import TopologicalSorter

from eventbus_pipeline_tests.support.harness import ROOT

SOURCE = ROOT / "eventbus_pipeline"
PAGE = (ROOT / "docs/architecture.md").read_text("utf-8")
ORDER = re.findall(r"^\| `(\w+)` \|", PAGE.partition("## Code")[2], re.MULTILINE)
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in SOURCE.rglob("*.py")
}


def imported_by(path):
    """Also inside functions, and under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            yield from (name if (name := f"{node.module}.{a.name}") in MODULES else node.module for a in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_point_down_the_list():
    assert set(ORDER) == {path.parent.name for path in SOURCE.glob("*/__init__.py")}
    upward = set()
    for at, package in enumerate(ORDER):
        above = [f"eventbus_pipeline.{name}" for name in ORDER[:at] + ["api"] * (package != "cli")]
        above += ["dagster"] * (package != "defs")
        for path in (SOURCE / package).rglob("*.py"):
            upward |= {(path.name, module) for module in imported_by(path) if module.startswith(tuple(above))}
    assert upward == set()


def test_no_imports_form_a_circle():
    imports = {name: set(imported_by(path)) & MODULES.keys() for name, path in MODULES.items()}
    assert set(TopologicalSorter(imports).static_order()) == MODULES.keys()  # a circle raises, and is named
