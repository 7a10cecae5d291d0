"""Notes who holds each conversation. A second holder's lines are all duplicates, and would leave no trace."""

from collections import defaultdict

import numpy as np

from eventbus_pipeline.admission.chunks import Parsing
from eventbus_pipeline.ledger.entry import Entry
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.ledger.keys import ROW, Keys
from eventbus_pipeline.sources import FORMATS
from eventbus_pipeline.storage.owners import Names, read_owners

Claims = defaultdict[str, set[int]]
"""The keys of conversations, by holder."""


def add_claims(entry: Entry, ledger: Ledger, keys: Keys, parsings: list[Parsing], of_producers: Claims) -> None:
    """Until a second holder comes, nothing is noted. All that the folder has by then is its own holder's."""
    holders = {*of_producers, *(parsing.input.snapshot.holder for parsing in parsings)} - {""}
    if not holders and not ledger.claimed_at:
        return
    claims = Claims(set, of_producers)
    if not ledger.claimed_at:
        claims[""] |= keys.conversations()
    for parsing in (parsing for parsing in parsings if not FORMATS[parsing.input.snapshot.format].is_accepted):
        for rows in (np.frombuffer(chunk.rows, ROW) for chunk in parsing.chunks):
            claims[parsing.input.snapshot.holder].update(rows["conversation"].tolist())
    for holder, conversations in sorted(claims.items()):
        if new := sorted(key for key in conversations if not ledger.is_claimed(holder, key)):
            entry.claims[holder] = new
    names = ledger.holders() | read_owners(ledger.folder).others
    entry.names = {holder: names.get(holder, Names()) for holder in entry.claims if holder}
