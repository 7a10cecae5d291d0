"""Numbers as a person reads them."""


def dollars(amount: float | None) -> str:
    """An unknown amount and a very small one never look like nothing."""
    if amount is None:
        return "unknown"
    return "<$0.01" if 0 < amount < 0.005 else f"${amount:,.2f}"


def cost_of(amount: float | None, unpriced_tokens: int | None) -> str:
    """For a column. A + says that tokens of unknown price are left out."""
    if amount is None:
        return "unknown" if unpriced_tokens else ""
    return dollars(amount) + "+" * bool(unpriced_tokens)


def duration(seconds: float) -> str:
    """Such as 42 s, 3 min and 1.5 h."""
    for size, least, unit in ((86_400, 2, "days"), (3600, 1.5, "h"), (60, 1.5, "min")):
        if seconds >= size * least:
            return f"{round(seconds / size, 1 if unit == 'h' else None):g} {unit}"
    return f"{seconds:.0f} s"


def compact(count: float) -> str:
    """Such as 950, 12.5k and 3.1M."""
    for size, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if count >= size * 0.9995:
            return f"{count / size:.3g}{letter}"
    return f"{count:.0f}"
