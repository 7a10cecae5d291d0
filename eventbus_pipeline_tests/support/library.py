"""All the readers' stories as one set of files. A module `sources/*_stories.py` with `STORIES` joins by itself."""

from importlib import import_module
from pathlib import Path

_MODULES = {
    path.stem.removesuffix("_stories"): import_module(f"eventbus_pipeline_tests.sources.{path.stem}")
    for path in sorted(Path(__file__).parents[1].glob("sources/*_stories.py"))
}
STORIES = {f"{tool}: {name}": story for tool, module in _MODULES.items() for name, story in module.STORIES.items()}
FILES = {
    f"{tool}/{name}": content
    for tool, module in _MODULES.items()
    for story in module.STORIES.values()
    for name, content in story.contents().items()
}

_FOR_ANALYSTS = ("messages", "conversations", "titles", "model_usage", "tool_calls", "daily_activity")


def fill(bus, files=FILES):
    for name, content in files.items():
        bus.drop(content, name)
    return bus.run()


def answers(bus):
    """Every row of the views for analysts, as a sorted list, so that a failed comparison shows the first difference."""
    return [(view, *row) for view in _FOR_ANALYSTS for row in bus.sql(f"FROM {view} ORDER BY ALL")]
