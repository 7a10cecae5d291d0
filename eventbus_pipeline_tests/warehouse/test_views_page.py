"""docs/views.md is made from the views' comments. Run this module to write it again."""

from collections import Counter

from eventbus_pipeline.warehouse.views import views
from eventbus_pipeline_tests.support.harness import ROOT

PAGE = ROOT / "docs/views.md"


def text():
    uses = Counter(column for view in views() for column in view.columns.items())
    names = Counter(name for name, _ in uses.elements())
    common = dict(column for column, count in uses.items() if 2 * count > names[column[0]] > 1)
    lines = ["# The views' columns", "", "This page is made from the comments in `eventbus_pipeline/warehouse/views`."]
    lines += ["", "## Common columns", "", *table(sorted(common.items()))]
    for view in views():
        own = [(name, comment) for name, comment in view.columns.items() if common.get(name) != comment]
        shared = ", ".join(f"`{name}`" for name, comment in view.columns.items() if common.get(name) == comment)
        lines += ["", f"## `{view.name}`", "", view.description + f" Common columns: {shared}." * bool(shared)]
        lines += ["", *table(own)] * bool(own)
    return "\n".join(lines) + "\n"


def table(columns):
    return ["| Column | Holds |", "| --- | --- |", *(f"| `{name}` | {comment} |" for name, comment in columns)]


def test_the_page_is_current():
    assert PAGE.read_text("utf-8") == text(), f"Run python -m {__name__}"


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
