"""The modules that are imported on first use. No other module imports inside a function.

Dagster, DuckDB, Arrow, numpy, pydantic and matplotlib each take a tenth of a second or more to load. A command,
a worker or a run that finds nothing new must not wait for those that it does not need. So code that needs such a
module only at times writes `lazy.name.thing` at the place of use.

To add a module, list it twice: for the type checker, and in `MODULES`. A test holds the two lists together.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import bz2 as bz2
    import lzma as lzma
    from importlib import metadata as metadata

    import dagster_celery as dagster_celery
    import inflate64 as inflate64
    import tqdm as tqdm
    import yaml as yaml

    from eventbus_pipeline import api as api
    from eventbus_pipeline.admission import admit as admit
    from eventbus_pipeline.admission import reread as reread
    from eventbus_pipeline.analysis import export as export
    from eventbus_pipeline.analysis import lookup as lookup
    from eventbus_pipeline.analysis import markdown_pages as markdown_pages
    from eventbus_pipeline.analysis import report as report
    from eventbus_pipeline.analysis import search as search
    from eventbus_pipeline.analysis import source_names as source_names
    from eventbus_pipeline.cli import completion as completion
    from eventbus_pipeline.cli import show as show
    from eventbus_pipeline.cli import styled as styled
    from eventbus_pipeline.cli import summary as summary
    from eventbus_pipeline.cli import tables as tables
    from eventbus_pipeline.contract import wire as wire
    from eventbus_pipeline.contract.producers import registry as registry
    from eventbus_pipeline.defs import launch as launch
    from eventbus_pipeline.defs import ui as ui
    from eventbus_pipeline.ledger import journal as journal
    from eventbus_pipeline.ledger import staged_v1 as staged_v1
    from eventbus_pipeline.live import replay as replay
    from eventbus_pipeline.live import server as server
    from eventbus_pipeline.runs import commands as commands
    from eventbus_pipeline.runs import links as links
    from eventbus_pipeline.runs import smoke as smoke
    from eventbus_pipeline.runs import status as status
    from eventbus_pipeline.sources.otel import protobuf as protobuf
    from eventbus_pipeline.storage import records as records
    from eventbus_pipeline.warehouse import connection as connection
    from eventbus_pipeline.warehouse import database as database
    from eventbus_pipeline.warehouse import database_file as database_file
    from eventbus_pipeline.warehouse import load as load
    from eventbus_pipeline.warehouse import parquet as parquet
    from eventbus_pipeline.warehouse import query as query
    from eventbus_pipeline.warehouse import update as update
    from eventbus_pipeline.warehouse.prices import list_prices as list_prices
    from eventbus_pipeline.warehouse.prices import own_prices as own_prices
    from eventbus_pipeline.warehouse.prices import rate_table as rate_table

MODULES = (
    "bz2",
    "dagster_celery",
    "importlib.metadata",
    "inflate64",
    "lzma",
    "tqdm",
    "yaml",
    ".api",
    ".admission.admit",
    ".admission.reread",
    ".analysis.export",
    ".analysis.lookup",
    ".analysis.markdown_pages",
    ".analysis.report",
    ".analysis.search",
    ".analysis.source_names",
    ".cli.completion",
    ".cli.show",
    ".cli.styled",
    ".cli.summary",
    ".cli.tables",
    ".contract.wire",
    ".contract.producers.registry",
    ".defs.launch",
    ".defs.ui",
    ".ledger.journal",
    ".ledger.staged_v1",
    ".live.replay",
    ".live.server",
    ".runs.commands",
    ".runs.links",
    ".runs.smoke",
    ".runs.status",
    ".sources.otel.protobuf",
    ".storage.records",
    ".warehouse.connection",
    ".warehouse.database",
    ".warehouse.database_file",
    ".warehouse.load",
    ".warehouse.parquet",
    ".warehouse.prices.list_prices",
    ".warehouse.prices.own_prices",
    ".warehouse.prices.rate_table",
    ".warehouse.query",
    ".warehouse.update",
)

if not TYPE_CHECKING:  # else the type checker would accept any name

    def __getattr__(name: str) -> object:
        path = next((path for path in MODULES if path.rpartition(".")[2] == name), None)
        if path is None:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = globals()[name] = import_module(path, __package__)
        return module
