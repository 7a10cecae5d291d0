"""A record keeps its id when its log is rewritten, and two records never share one because they say the same."""

import numpy as np

from eventbus_pipeline.contract.ids import event_id
from eventbus_pipeline.contract.readings import LINE_SERIAL
from eventbus_pipeline.ledger.key_rows import Flag
from eventbus_pipeline.ledger.keys import Rows, key_bytes


def settle_ids(new: Rows, known: Rows) -> tuple[dict[int, str], list[int]]:
    """The id for each origin whose reader proposed a wrong one, and the candidates that this concerns."""
    numbers = np.flatnonzero(new["origin"])
    if not len(numbers):
        return {}, []
    origin_of: dict[bytes, int] = {}
    key_of: dict[int, bytes] = {}
    for key, origin in _keys_and_origins(known[known["origin"] != 0]):
        origin_of.setdefault(key, origin)
        key_of.setdefault(origin, key)
    lines = known[(known["serial"] == LINE_SERIAL) & (known["flags"] != Flag.WITHDRAWAL)]
    on_the_bus = set(key_bytes(lines))
    settled, concerned = dict[int, str](), list[int]()
    for number, (key, origin) in zip(numbers.tolist(), _keys_and_origins(new[numbers]), strict=True):
        if key not in origin_of and (key in on_the_bus or origin not in key_of):
            origin_of[key] = origin
            key_of.setdefault(origin, key)
        if origin_of.get(key) != origin:
            key_of.setdefault(origin, bytes.fromhex(event_id("distinct", key.hex(), str(origin))[4:]))
            settled[origin] = "evt_" + key_of[origin].hex()
            concerned.append(number)
    return settled, concerned


def _keys_and_origins(rows: Rows) -> list[tuple[bytes, int]]:
    return list(zip(key_bytes(rows), rows["origin"].tolist(), strict=True))
