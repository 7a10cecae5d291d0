"""Which retained snapshots an older reader has read last, or narrower rules have let less in of."""

from eventbus_pipeline.contract.errors import UnknownVersionError, unknown_version
from eventbus_pipeline.ledger.entry import Rules
from eventbus_pipeline.ledger.index import Ledger
from eventbus_pipeline.sources import FORMATS


def stale_formats(ledger: Ledger, rules: Rules) -> set[str]:
    """The formats that have such a snapshot which is still in `raw`. Raises if a newer reader has read one."""
    stale = {s.format for s in ledger.waived_under_narrower(rules) if s.uri and ledger.is_held(s)}
    for readers in ledger.reader_sets():
        for name, version in readers.items():
            current = FORMATS[name].version if name in FORMATS else 0
            if version > current:
                raise UnknownVersionError(unknown_version(f"{name}.v{version}", f"{name}.v{current}", "ledger"))
            if version < current and any(map(ledger.is_held, ledger.read_by(readers))):
                stale.add(name)
    return stale
