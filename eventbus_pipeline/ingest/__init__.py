"""From a user's files to an entry in the ledger: discovery, retention, parsing, admission and staging."""
