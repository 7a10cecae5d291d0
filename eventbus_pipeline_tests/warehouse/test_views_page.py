"""docs/views.md is made from the views' comments. Run this module to write it again."""

from eventbus_pipeline.warehouse.views import views
from eventbus_pipeline_tests.support.harness import ROOT

PAGE = ROOT / "docs/views.md"


def text():
    lines = ["# The views' columns", "", "This page is made from the comments in `eventbus_pipeline/warehouse/views`."]
    lines.append("[Views and queries](queries.md) says how to ask them.")
    for view in views():
        lines += ["", f"## `{view.name}`", "", view.description, "", "| Column | Holds |", "| --- | --- |"]
        lines += [f"| `{name}` | {comment} |" for name, comment in view.columns.items()]
    return "\n".join(lines) + "\n"


def test_the_page_is_current():
    assert PAGE.read_text("utf-8") == text(), f"Run python -m {__name__}"


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
