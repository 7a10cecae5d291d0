"""The views, read from `views/*.sql`.

A file is one SELECT. Its opening comment describes the view, and a comment behind a line that ends in a
column's name describes that column. `{lines}` and the like stand for the tables and files that it reads.
"""

import glob
import re
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from xxhash import xxh3_64_hexdigest

from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.state import HOME, LOADED, TABLES, Files

_COLUMN = re.compile(r"\b(\w++),? ++-- (.+)$", re.MULTILINE)
_SOURCE = re.compile(r"\{(\w+)\}")
_PATTERNS = {
    "manifests": "eventbus/manifest/*.manifest.json",
    "run_records": "run_records/*.run_record.json",
    "erasures": "ledger/erasures/*.json",
}
_PINNED = "FROM read_parquet(getvariable('eventbus_{table}'), hive_partitioning = false)"
# publishing.py says why a connection that is not pinned chooses its files by the clock.
_BY_THE_CLOCK = """FROM read_parquet({files}, hive_partitioning = false) WHERE parse_filename(filename) IN (
    SELECT name FROM (
        SELECT unnest(CASE WHEN horizon_us > epoch_us(now()) THEN error({too_old}) ELSE files END, recursive := true)
        FROM (SELECT unnest(from_json(json_extract(content, '$.items.tables'), {shape})) FROM read_text({state}))
    ) WHERE since_us <= epoch_us(now()) AND coalesce(epoch_us(now()) < until_us, true)
)"""
_SHAPE = '{"horizon_us": "BIGINT", "files": [{"name": "VARCHAR", "since_us": "BIGINT", "until_us": "BIGINT"}]}'
_TOO_OLD = "The warehouse no longer has the state in which this query or transaction began. Begin it again."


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


def _source(root: str, name: str) -> str:
    if name in _PATTERNS:
        return literal(f"{root}/{_PATTERNS[name]}")
    texts = {"files": f"{root}/{HOME}/{name}/**", "state": f"{root}/{LOADED.relative}"}
    values = {key: literal(text) for key, text in (texts | {"shape": _SHAPE, "too_old": _TOO_OLD}).items()}
    unpinned, pinned = literal(_BY_THE_CLOCK.format(**values)), literal(_PINNED.format(table=name))
    return f"query(CASE WHEN getvariable('eventbus_{name}') IS NULL THEN {unpinned} ELSE {pinned} END)"


def pinning(folder: DataFolder, files: Files) -> str:
    """SQL that makes a connection's views read just these files. The variable `eventbus_state` then names them."""
    paths: dict[str, list[str]] = {table: [] for table in TABLES}
    for slot, file in sorted(files.items()):
        paths.get(slot.partition("/")[0], []).append(literal(glob.escape(file.path(folder))))
    sql = "".join(f"SET VARIABLE eventbus_{table} = [{', '.join(found)}]; " for table, found in paths.items())
    return f"{sql}SET VARIABLE eventbus_state = '{xxh3_64_hexdigest(sql.encode(errors='replace'))}'"


def statements(folder: DataFolder) -> list[str]:
    """Paths are absolute, because DuckDB resolves relative ones against the analyst's working directory."""
    root = glob.escape(str(folder.root))
    found = []
    for view in views():
        select = _SOURCE.sub(lambda name: _source(root, name[1]), view.select)
        found.append(f"CREATE OR REPLACE VIEW {view.name} AS\n{select}")
        found.append(f"COMMENT ON VIEW {view.name} IS {literal(view.description)}")
        found += [f'COMMENT ON COLUMN {view.name}."{name}" IS {literal(text)}' for name, text in view.columns.items()]
    return found
