"""Makes the table `prices` from the package's prices and the user's.

genai-prices is slow to load. So what it said of each model is remembered, and it is asked only about a new model, or
after the package has changed.
"""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from xxhash import xxh3_64_hexdigest

from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.storage.versioned import StateFile
from eventbus_pipeline.warehouse.prices.rates import Rate, overlaid

_Listed = dict[str, list[Rate]]
_BASIS = StateFile[_Listed]("warehouse/prices.json", "prices_basis.v2", _Listed)
"""The rates of each model, under the `package_hash` that gave them."""


def write_prices(folder: DataFolder, models: list[str], path: Path, own: bytes) -> None:
    from eventbus_pipeline.warehouse.prices.own_prices import own_rates, read_entries  # noqa: PLC0415
    from eventbus_pipeline.warehouse.prices.rate_table import write_rates  # noqa: PLC0415

    known = _BASIS.load(folder).get(package_hash(), {})
    listed = {model: known[model] if model in known else _listed(model) for model in models}
    if listed != known:
        _BASIS.save(folder, {package_hash(): listed}, path.parent)
    entries = read_entries(own)
    write_rates(path, {model: overlaid(found, own_rates(entries, model)) for model, found in listed.items()})


def _listed(model: str) -> list[Rate]:
    from eventbus_pipeline.warehouse.prices.list_prices import listed_rates  # noqa: PLC0415

    return listed_rates(model)


@cache
def package_hash() -> str:
    """Of genai-prices, whose data is among its modules, and of the code here. Neither is imported for it."""
    package = find_spec("genai_prices")
    homes = [Path(module).parent for module in (package and package.origin, __file__) if module]
    return xxh3_64_hexdigest(b"".join(path.read_bytes() for home in homes for path in sorted(home.glob("*.py"))))
