"""Compares many rows, and shows only those that differ."""

from collections import Counter


def assert_same(found, expected):
    found, expected = (Counter(map(repr, rows)) for rows in (found, expected))
    surplus, missing = ("\n".join(list(rows)[:15]) for rows in (found - expected, expected - found))
    assert found == expected, f"Surplus:\n{surplus}\nMissing:\n{missing}"
