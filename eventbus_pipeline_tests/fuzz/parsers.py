"""The splitter, the decoders and the unpacking, each held against the standard library or against what was packed."""

import codecs
import gzip
import io
import json
import re
from itertools import pairwise
from unittest import mock

import zstandard

from eventbus_pipeline import EventBusError
from eventbus_pipeline.contract.json_input import ANY, MalformedError, check_depth, decode
from eventbus_pipeline.contract.utf8 import as_utf8
from eventbus_pipeline.intake import split as splitting
from eventbus_pipeline.intake.find import Kind
from eventbus_pipeline.intake.unpack import Unpacker
from eventbus_pipeline.settings import Settings
from eventbus_pipeline_tests.fuzz.mutations import damaged, places, text, value
from eventbus_pipeline_tests.support.zips import METHODS, zip_of

REFUSED = "refused"
_BLANKS = re.compile(r"[ \t\r\n]*")


def _written(chance, item):
    options = {"indent": chance.choice([None, None, 1]), "ensure_ascii": chance.random() < 0.5}
    return json.dumps(item, **options).encode(errors="surrogatepass")


def _perhaps_damaged(chance, data):
    for _ in range(chance.choice([0, 1, 1, 3])):
        data = damaged(chance, data)
    return data


def _standard_values(data):
    """The JSON values that follow one another in the bytes, with lone surrogates replaced. Raises ValueError."""
    source, at, found = data.decode(errors="surrogatepass"), 0, []
    while (at := _BLANKS.match(source, at).end()) < len(source):
        item, at = json.JSONDecoder(object_pairs_hook=_finite_pairs).raw_decode(source, at)
        exact = json.dumps(item, ensure_ascii=False, allow_nan=False)
        found.append(json.loads(exact.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")))
    return found


def _finite_pairs(pairs):
    json.dumps(pairs, allow_nan=False)  # also of a value whose key comes again
    return dict(pairs)


def _or_refused(action, *errors):
    try:
        return action()
    except errors:
        return REFUSED


def values(chance, _):
    documents = [[value(chance) for _ in range(chance.randrange(5))] for _ in range(chance.choice([1, 1, 2]))]
    data = _perhaps_damaged(chance, b"\n".join(_written(chance, chance.choice([d, {"a": d}])) for d in documents))

    def ours():
        with mock.patch.object(splitting, "_LOOKAHEAD", 40):  # else all is read at once
            spans = list(splitting.split(io.BytesIO(data), splitting.VALUES, 10**6, chance.randint(1, 50)))
        assert [span.line for span in spans] == [data.count(b"\n", 0, span.offset) + 1 for span in spans], data
        return [decode(data[span.offset : span.offset + span.size], ANY)[0] for span in spans]

    def standard():
        return [entry for item in _standard_values(data) for entry in (item if isinstance(item, list) else [item])]

    found, expected = _or_refused(ours, EventBusError, MalformedError), _or_refused(standard, ValueError)
    is_loose = expected != REFUSED and not all(isinstance(item, list | dict) for item in _standard_values(data))
    assert found == expected or (found == REFUSED and is_loose), (data, found, expected)  # `0-1` is two values there


def lines(chance, _):
    parts = [chance.choice([b"", b" \r", _written(chance, value(chance))]) for _ in range(chance.randrange(8))]
    data = _perhaps_damaged(chance, chance.choice([b"\n", b"\r\n"]).join(parts))
    if chance.random() < 0.02:  # a line that takes more than one read
        data = chance.choice([b" ", b"x"]) * ((1 << 20) - chance.randrange(3)) + data
    spans = splitting.split(io.BytesIO(data), splitting.LINES, 10**7)
    found = [(span.line, data[span.offset : span.offset + span.size].removesuffix(b"\n")) for span in spans]
    assert found == [(number, line) for number, line in enumerate(data.split(b"\n"), 1) if line.strip()], data[-999:]


def records(chance, _):
    data = _perhaps_damaged(chance, _written(chance, value(chance, 6)))
    expected = _or_refused(lambda: _standard_values(data), ValueError)
    found = _or_refused(lambda: [decode(data, ANY)[0]], MalformedError)
    assert found == (expected if len(expected) == 1 else REFUSED), (data, found, expected)
    limit = chance.randint(1, 6)
    verdict = _or_refused(lambda: check_depth(data, limit), EventBusError)
    if found != REFUSED:
        whole = json.loads(data.decode(errors="surrogatepass"), object_pairs_hook=lambda pairs: [v for _, v in pairs])
        depth = max(len(path) + isinstance(item, list) for path, item in places(whole))
        assert (verdict == REFUSED) == (depth > limit), (data, limit)


def encodings(chance, _):
    name = chance.choice(["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
    start = ("\ufeff" * chance.choice([0, 1, 1, 2]) + '["').encode(name)
    rest = _perhaps_damaged(chance, (text(chance) * 3 + '"]').encode(name, "surrogatepass"))
    cuts = [0, *sorted(chance.choices(range(len(rest) + 1), k=4)), len(rest)]
    first, *blocks = [rest[a:b] for a, b in pairwise(cuts)]
    found = _or_refused(lambda: b"".join(as_utf8([start + first, *filter(None, blocks)])), EventBusError)

    def standard():
        return codecs.decode(rest, name, "surrogatepass").encode(errors="surrogatepass") if name != "utf-8" else rest

    expected = _or_refused(lambda: b'["' + standard(), UnicodeDecodeError)
    assert found == expected, (name, start, rest, found)


def _packed(chance, contents, depth):
    """A name and an archive, or a plain file. What it holds is added to `contents`."""
    kind = chance.choice(["zip"] * depth * 2 + ["json", "json.gz", "json.zst"])
    if kind == "zip":
        members = [_packed(chance, contents, depth - 1) for _ in range(chance.randint(1, 3))]
        named = {f"{number}.{kind}": data for number, (kind, data) in enumerate(members)} | {"a.png": b"PK"}
        return kind, zip_of(named, chance.choice(list(METHODS)), chance.choice([b"", b"", b"PK00", b"PK\x07\x08"]))
    contents.append(b"[" + _written(chance, value(chance)) * chance.choice([1, 1, 1, 3000]))
    packers = {"json.gz": lambda data: gzip.compress(data, mtime=0)}
    packers["json.zst"] = zstandard.ZstdCompressor(write_checksum=True).compress
    return kind, packers.get(kind, bytes)(contents[-1])


def archives(chance, scratch):
    contents = []
    kind, sound = _packed(chance, contents, 2)
    data, path = _perhaps_damaged(chance, sound), scratch / f"a.{kind}"
    path.write_bytes(data)

    def ours():
        members = Unpacker(path, Settings(), scratch).members(path.name, Kind.POSSIBLE)
        return sorted(b"".join(member.blocks) for member in members if member.kind.is_read)

    not_unpacked = [data]  # a file that no longer begins as an archive is left to the JSON parser to refuse
    allowed = [sorted(contents)] + [REFUSED, not_unpacked] * (data != sound)
    allowed += [[contents[0] * 2]] * (data == sound * 2)  # two sound streams in a row are one
    assert _or_refused(ours, EventBusError) in allowed, data[:2000]
