"""From records to a batch in the ledger: read, dedupe, and reject or admit."""
