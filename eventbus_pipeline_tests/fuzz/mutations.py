"""Random JSON, and random damage to bytes and to values. All chance comes from the `Random` that is passed."""

import copy

_LETTERS = ["a", " ", "é", "語", "😀", "\ud83d", "\u2028", "\0", "\n", *'"\\[]{},:']
_SPLINTERS = [
    *(bytes([byte]) for byte in b'"\\[]{},:\n\r\0 -0e\xff\xed'),
    b"null",
    b"\\u",
    b"\\ud83d",
    b"NaN",
    b"1e999",
]
_ODD = [None, True, -1, 0, 10**30, 0.5, "", " ", "other", "\ud800\0\ue200", [], [[None]], ["a", 1], {}, {"type": []}]


def text(chance):
    return "".join(chance.choices(_LETTERS, k=chance.randrange(8)))


def value(chance, depth=4):
    kind = chance.randrange(5 if depth else 2)
    if kind < 2:
        return text(chance) if kind else chance.choice([None, True, 0, -12, 1.5e-7, 2**63 - 1])
    items = [value(chance, depth - 1) for _ in range(chance.randrange(4))]
    return items if kind == 2 else {text(chance): item for item in items}


def damaged(chance, data):
    """One flipped bit, or one stretch that is cut, doubled, zeroed or replaced."""
    start = chance.randrange(len(data) + 1)
    end = min(start + chance.choice([0, 1, 1, 2, 4, 30]), len(data))
    before, stretch, after = data[:start], data[start:end], data[end:]
    flipped = bytes(byte ^ 1 << chance.randrange(8) for byte in stretch[:1]) + stretch[1:]
    middle = chance.choice([flipped, b"", stretch * 2, bytes(len(stretch)), chance.choice(_SPLINTERS), None])
    return before if middle is None else before + middle + after


def places(item, path=()):
    """Each path into a JSON value, with what stands there."""
    yield path, item
    for key, inner in item.items() if isinstance(item, dict) else enumerate(item) if isinstance(item, list) else ():
        yield from places(inner, (*path, key))


def altered(chance, record):
    """A copy in which one field is missing, odd, or has the value of another."""
    record = copy.deepcopy(record)
    found = list(places(record))[1:]
    if not found:
        return record
    *way, last = chance.choice(found)[0]
    holder = record
    for key in way:
        holder = holder[key]
    if chance.random() < 0.2:
        del holder[last]
    else:
        holder[last] = copy.deepcopy(chance.choice([*_ODD, value(chance), *(chance.choice(found)[1] for _ in "abc")]))
    return record
