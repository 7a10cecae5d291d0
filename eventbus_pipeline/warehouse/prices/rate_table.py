"""Writes the table `prices`, and finds the models that belong in it."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from eventbus_pipeline.warehouse.prices.rates import Rate, model_and_tariff

_TEXTS = ("origin", "priced_as")


def models_with_tokens(table: pa.Table) -> list[str]:
    """In rows of the table `meaning`. Each is a model in one tariff, which only rows with tokens have."""
    if table["tariff"].null_count == table.num_rows:
        return []
    pairs = set(zip(table["model"].to_numpy(), table["tariff"].to_numpy(), strict=True))
    return sorted(f"{model}\t{tariff}" for model, tariff in pairs if model is not None and tariff is not None)


def write_rates(path: Path, rates: dict[str, list[Rate]]) -> None:
    rows = [(model_and_tariff(key), rate) for key, found in rates.items() for rate in found]
    columns = {name: pa.array([key[at] for key, _ in rows], pa.string()) for at, name in enumerate(("model", "tariff"))}
    for name in Rate.__struct_fields__:
        is_bound = name.startswith(("from_", "until_")) or name.endswith("_tokens")
        kind = pa.string() if name in _TEXTS else pa.int64() if is_bound else pa.float64()
        columns[name] = pa.array([getattr(rate, name) for _, rate in rows], kind)
    pq.write_table(pa.table(columns), path, store_schema=False)
