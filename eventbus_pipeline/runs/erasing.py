"""`eventbus erase` and `eventbus secrets` as functions."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from eventbus_pipeline.admission.recover import mending
from eventbus_pipeline.admission.stage import catch_up
from eventbus_pipeline.bus.examine import require_sound
from eventbus_pipeline.contract.errors import invalid_argument, storage_errors
from eventbus_pipeline.erasure.erase import Plan, erase, plan
from eventbus_pipeline.erasure.found_secrets import Secret, mark_harmless
from eventbus_pipeline.erasure.leftovers import holds
from eventbus_pipeline.erasure.orders import Order
from eventbus_pipeline.erasure.secrets import find_secrets, open_secrets, secret_named
from eventbus_pipeline.filters.texts import Texts
from eventbus_pipeline.ledger.entry import Erasure
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.runs import stages
from eventbus_pipeline.runs.commands import command
from eventbus_pipeline.storage.folder import DataFolder, even_if_unwritable
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.records import unrecorded
from eventbus_pipeline.storage.run import Run
from eventbus_pipeline.warehouse.load import loaded_events, refresh_warehouse

_OF_ALL_WRITERS = ("running", "erasure", "intake", "warehouse")


@dataclass
class Done:
    erasure: Erasure
    still_in: list[str]
    """Files of Dagster's history and of the database that hold an erased text."""


def list_secrets(folder: DataFolder) -> list[Secret]:
    def look(folder: DataFolder) -> list[Secret]:
        with unrecorded(folder) as run:
            return open_secrets(run)

    return even_if_unwritable(folder, look)


def call_harmless(folder: DataFolder, secret_id: str) -> Secret:
    with storage_errors(), unrecorded(folder) as run:
        mark_harmless(folder, secret := secret_named(find_secrets(run), secret_id))
    return secret


def erase_if(folder: DataFolder, order: Order, reason: str, confirm: Callable[[Plan], bool]) -> Done | None:
    """`confirm` is shown what would go, and no lock is held while it thinks."""
    if not reason.strip():
        raise invalid_argument("An erasure needs a reason.")
    with storage_errors(), unrecorded(folder) as run:
        planned = mending(run, lambda: plan(run, order))
    if not confirm(planned):
        return None
    with command(folder, "erase") as run, ExitStack() as held:
        for name in _OF_ALL_WRITERS:
            held.enter_context(workspace(folder, name, announce=True))
        catch_up(run)
        _build(run)
        was_loaded = not planned.chosen.conversations or loaded_events(folder) is not None
        if Ledger.load(folder).last_hash != planned.ledger_hash or not was_loaded:
            if not was_loaded:
                refresh_warehouse(run)
            planned = mending(run, lambda: plan(run, order))
        erasure = mending(run, lambda: erase(run, planned, reason))
        _build(run)
        refresh_warehouse(run)
    return Done(erasure, _still_in(folder, Texts(planned.chosen.erased.texts)))


def _build(run: Run) -> None:
    require_sound(stages.build_days(run, stages.plan(run.folder, None)))


def _still_in(folder: DataFolder, texts: Texts) -> list[str]:
    paths = [*(folder / "dagster").rglob("*"), *folder.root.glob("events.duckdb*")] if texts else []
    names = [folder.relative(path) for path in paths if path.is_file()]
    return [name for name in names if holds(folder, name, [texts])]
