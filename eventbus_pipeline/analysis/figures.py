"""Numbers as a person reads them."""


def dollars(amount: float | None) -> str:
    """An unknown amount and a very small one never look like nothing."""
    if amount is None:
        return "unknown"
    return "<$0.01" if 0 < amount < 0.005 else f"${amount:,.2f}"


def compact(count: float) -> str:
    """Such as 950, 12.5k and 3.1M."""
    for size, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if count >= size * 0.9995:
            return f"{count / size:.3g}{letter}"
    return f"{count:.0f}"
