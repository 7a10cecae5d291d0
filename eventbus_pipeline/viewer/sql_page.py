"""The page with a box for SQL, and its rows as CSV."""

import csv
import io
from collections.abc import Iterator
from itertools import chain, islice

from starlette.responses import Response, StreamingResponse

from eventbus_pipeline.analysis.cells import as_text, csv_cell
from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.viewer.visit import Visit
from eventbus_pipeline.warehouse.query import query
from eventbus_pipeline.warehouse.views import views

_SECONDS = 60
_ROWS = 200
_CSV_ROWS_AT_ONCE = 1000


def sql_page(visit: Visit) -> Response:
    sql, columns, rows, fault = visit.text("q"), list[str](), [], None
    if sql.strip():
        try:
            with query(visit.folder, sql, _SECONDS, visit.standby) as result:
                columns, rows = result.columns, list(islice(result.rows, _ROWS + 1))
        except EventBusError as error:
            fault = error.faults[0]
    values = {"columns": columns, "rows": rows[:_ROWS], "has_more": len(rows) > _ROWS, "fault": fault}
    return visit.page("sql", "SQL", 400 if fault else 200, views=views(), as_text=as_text, **values)


def csv_download(visit: Visit) -> Response:
    """An error among the first rows gets a page. A later one breaks the download off, lest it seem whole."""
    pieces = _csv_pieces(visit)
    headers = {"Content-Disposition": 'attachment; filename="query.csv"'}
    return StreamingResponse(chain([next(pieces)], pieces), media_type="text/csv", headers=headers)


def _csv_pieces(visit: Visit) -> Iterator[str]:
    with query(visit.folder, visit.text("q"), _SECONDS, visit.standby) as result:
        rows = chain([result.columns], result.rows)
        while batch := list(islice(rows, _CSV_ROWS_AT_ONCE)):
            piece = io.StringIO()
            csv.writer(piece, lineterminator="\n").writerows(map(csv_cell, row) for row in batch)
            yield piece.getvalue()
