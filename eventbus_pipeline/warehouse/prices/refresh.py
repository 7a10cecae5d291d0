"""Keeps the table `prices` in step with the models in the warehouse, the package's prices and the user's.

genai-prices is slow to load. So what it said of each model is remembered, and only a run asks it, only about a new
model or after the package has changed. The user's prices need no package, so a query too takes up an edit at once.
"""

from importlib.util import find_spec
from pathlib import Path

import msgspec
from xxhash import xxh3_64, xxh3_64_hexdigest

from eventbus_pipeline.storage.files import Signature, names_in, publish, signature
from eventbus_pipeline.storage.folder import OWN_PRICES, DataFolder
from eventbus_pipeline.storage.locks import workspace
from eventbus_pipeline.storage.versioned import StateFile
from eventbus_pipeline.warehouse.prices.rates import Rate, overlaid

TABLE = "warehouse/prices.parquet"


class _Shard(msgspec.Struct):
    signature: Signature | None
    models: list[str]


class _Basis(msgspec.Struct):
    """What the table was made from."""

    package: str = ""
    shards: dict[str, _Shard] = {}
    listed: dict[str, list[Rate]] = {}
    own: str = ""
    table: Signature | None = None


_BASIS = StateFile[_Basis]("warehouse/prices.json", "prices_basis.v1", _Basis)


def refresh_prices(folder: DataFolder) -> None:
    """For a run, once the table `meaning` is written."""
    with workspace(folder, "prices") as scratch:
        old = _basis(folder)
        package, shards = _package_hash(), _shards(folder, old.shards)
        known = old.listed if old.package == package else {}
        models = sorted({model for shard in shards.values() for model in shard.models})
        listed = {model: known[model] if model in known else _listed(model) for model in models}
        is_same = (package, listed) == (old.package, old.listed)
        _save(folder, old, _Basis(package, shards, listed, old.own, old.table if is_same else None), scratch)


def _listed(model: str) -> list[Rate]:
    from eventbus_pipeline.warehouse.prices.list_prices import listed_rates  # noqa: PLC0415

    return listed_rates(model)


def ensure_prices(folder: DataFolder) -> None:
    """For whatever reads the views. It writes only if the user's prices have changed, or the table is lost."""
    if not _is_current(folder, _basis(folder), _own_prices(folder)):
        with workspace(folder, "prices") as scratch:
            old = _basis(folder)
            _save(folder, old, old, scratch)


def _basis(folder: DataFolder) -> _Basis:
    return _BASIS.load(folder).get("prices", _Basis())


def _own_prices(folder: DataFolder) -> bytes:
    """The file's name may have any letter case."""
    names = [name for name in names_in(folder.root) if name.lower() == OWN_PRICES]
    return (folder / names[-1]).read_bytes() if names else b""


def _is_current(folder: DataFolder, basis: _Basis, own: bytes) -> bool:
    return basis.own == xxh3_64_hexdigest(own) and basis.table is not None and basis.table == signature(folder / TABLE)


def _save(folder: DataFolder, old: _Basis, new: _Basis, scratch: Path) -> None:
    """The basis is saved even if the user's file is faulty, so that a query is enough once that is corrected."""
    own = _own_prices(folder)
    try:
        if not _is_current(folder, new, own):
            from eventbus_pipeline.warehouse.prices.own_prices import own_rates, read_entries  # noqa: PLC0415
            from eventbus_pipeline.warehouse.prices.rate_table import write_rates  # noqa: PLC0415

            entries = read_entries(own)
            rates = {model: overlaid(found, own_rates(entries, model)) for model, found in new.listed.items()}
            write_rates(scratch / "table", rates)
            publish([(scratch / "table", folder / TABLE)])
            new = msgspec.structs.replace(new, own=xxh3_64_hexdigest(own), table=signature(folder / TABLE))
    finally:
        if new != old:
            _BASIS.save(folder, {"prices": new}, scratch)


def _shards(folder: DataFolder, known: dict[str, _Shard]) -> dict[str, _Shard]:
    home, shards = folder / "warehouse/meaning", {}
    for name in names_in(home):
        if name[0].isdecimal():
            now = signature(f"{home}/{name}")
            if name in known and known[name].signature == now:
                shards[name] = known[name]
            else:
                from eventbus_pipeline.warehouse.prices.rate_table import models_with_tokens  # noqa: PLC0415

                shards[name] = _Shard(now, models_with_tokens(home / name))
    return shards


def _package_hash() -> str:
    """Of genai-prices, whose data is among its modules, and of the code here. Neither is imported for it."""
    package, hasher = find_spec("genai_prices"), xxh3_64()
    for module in filter(None, [package.origin if package else None, __file__]):
        for path in sorted(Path(module).parent.glob("*.py")):
            hasher.update(path.read_bytes())
    return hasher.hexdigest()
