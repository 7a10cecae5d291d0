"""The views, read from `views/*.sql`.

A file is one SELECT. Its opening comment describes the view, and a comment behind a line that ends in a
column's name describes that column. `{lines}` and the like stand for the files that it reads.
"""

import glob
import re
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.prices.refresh import TABLE as PRICES
from eventbus_pipeline.warehouse.state import TABLES

_COLUMN = re.compile(r"(\w+),? +-- (.+)$", re.MULTILINE)
_FILES = {
    **{table: f"warehouse/{table}/*.parquet" for table in TABLES},
    "prices": PRICES,
    "manifests": "eventbus/manifest/*.manifest.json",
    "run_records": "run_records/*.run_record.json",
}


class View(NamedTuple):
    name: str
    description: str
    columns: dict[str, str]
    select: str


@cache
def views() -> list[View]:
    """In the order of their files' numbers, so that each comes after those it reads."""
    found = []
    for file in sorted(files(__package__).joinpath("views").iterdir(), key=lambda file: file.name):
        if file.name.endswith(".sql"):
            text = file.read_text(encoding="utf-8")
            body = "\n".join(line for line in text.splitlines() if not line.lstrip().startswith("--"))
            name = file.name.removesuffix(".sql").partition("_")[2]
            found.append(View(name, text.partition("\n")[0].removeprefix("-- "), dict(_COLUMN.findall(body)), body))
    return found


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def root_pattern(folder: DataFolder) -> str:
    return glob.escape(str(folder.root))


def statements(folder: DataFolder) -> list[str]:
    """Paths are absolute, because DuckDB resolves relative ones against the analyst's working directory."""
    root = root_pattern(folder)
    found = []
    for view in views():
        select = re.sub(r"\{(\w+)\}", lambda name: literal(f"{root}/{_FILES[name[1]]}"), view.select)
        found.append(f"CREATE OR REPLACE VIEW {view.name} AS\n{select}")
        found.append(f"COMMENT ON VIEW {view.name} IS {literal(view.description)}")
        found += [f'COMMENT ON COLUMN {view.name}."{name}" IS {literal(text)}' for name, text in view.columns.items()]
    return found
