import json
import random
import struct
import tracemalloc
import zipfile
from dataclasses import replace

import pytest
import zstandard

from eventbus_pipeline import EventBusError
from eventbus_pipeline.intake import zips
from eventbus_pipeline.intake.find import Kind
from eventbus_pipeline.intake.unpack import Unpacker
from eventbus_pipeline.settings import Settings
from eventbus_pipeline_tests.support.harness import zipped
from eventbus_pipeline_tests.support.inputs import chat
from eventbus_pipeline_tests.support.zips import METHODS, write_zip, zip_of

NOISE = random.Random(0).randbytes(20_000).hex()  # said twice, it refers back further than Deflate can
EXPORT = {"conversations.json": json.dumps([chat("c", "hello")]).encode()}
GIB = 1 << 30


def members_of(path, **settings):
    return Unpacker(path, replace(Settings(), **settings), path.parent).members(path.name, Kind.POSSIBLE)


@pytest.fixture
def unpack(tmp_path):
    def contents(data):
        (tmp_path / "a.zip").write_bytes(data)
        return {member.origin.partition("!")[2]: b"".join(member.blocks) for member in members_of(tmp_path / "a.zip")}

    return contents


def test_every_method_reaches_the_bus_also_in_a_zip_within_a_zip(bus):
    for method in METHODS:
        inner = zip_of({"conversations.json": [chat(method, NOISE, NOISE)]}, method)
        bus.drop(zip_of({"inner.zip": inner, "empty.png": b""}, method), f"{method}.zip")
    bus.run()
    assert [content for _, content in bus.said()] == [NOISE] * 2 * len(METHODS)


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_what_python_writes_is_read_across_many_blocks(unpack, method):
    members = {"a.json": NOISE[:99].encode() * 23_000, "b.json": b""}
    assert unpack(zipped(members, method)) == members


def test_an_lzma_stream_that_declares_no_end_stops_at_its_size(unpack):
    assert unpack(zip_of({"a.json": b"[1]"}, "LZMA", flags=0)) == {"a.json": b"[1]"}


@pytest.mark.parametrize("start", [b"PK\x07\x08", b"PK00", b"#!/bin/sh\n"])
def test_bytes_before_the_first_header_are_passed_over(unpack, start):
    assert unpack(zip_of(EXPORT, start=start)) == unpack(start + zip_of(EXPORT)) == EXPORT


def test_zstd_may_begin_with_a_frame_that_is_skipped(unpack):
    skipped = struct.pack("<II", 0x184D2A50, 2) + b"xx"
    assert unpack(skipped + zstandard.compress(b"[1,") + skipped + zstandard.compress(b"2]")) == {"": b"[1,2]"}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (zip_of(EXPORT, flags=1), "has a password. Remedy: Unpack it"),
        (zip_of(EXPORT, number=98), "method 98, which is not read. Remedy: Unpack it"),
        (zip_of(EXPORT, start=b"PK\x07\x08")[:100], "one part of a split zip"),
        (zip_of({"a.zip": zip_of(EXPORT), "b.json": NOISE}, "stored")[:9000], "cut off"),
        (zip_of(EXPORT, part=1)[100:], "one part of a split zip"),
        *((zip_of(EXPORT, method, **lie), "damaged") for method in METHODS for lie in ({"crc": 1}, {"size": 9})),
        *((zip_of(EXPORT, method, packed_size=40), "damaged") for method in METHODS),
        *((zip_of(EXPORT, "stored", number=number), "damaged") for number, _ in METHODS.values() if number),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_zip_that_cannot_be_read_says_why(unpack, data, cause):
    with pytest.raises(EventBusError, match=f"MALFORMED_INPUT.*{cause}"):
        unpack(data)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"late.jpeg".join(data.rsplit(b"late.json", 1)),
        lambda data: b"late.jso/".join(data.rsplit(b"late.json", 1)),
        lambda data: data[: (at := data.index(b"PK\x01\x02") + 32)] + b"\xff" + data[at + 1 :],  # a long comment
        lambda data: data.replace(b"third", b"thirX", 1),
        *(  # the name and the offset, which lie side by side
            lambda data, name=name: data[: (at := data.rindex(b"late.json")) - 4] + b"\0\0\4\0" + name + data[at + 9 :]
            for name in (bytes(9), b"late.jpeg")
        ),
    ],
)
def test_damage_cannot_hide_a_member(bus, damage):
    members = EXPORT | {"late.json": [chat("d", "second")], "more.txt": [chat("e", "third")]}
    assert bus.refuse(damage(zip_of(members, "stored")), "export.zip").code == "MALFORMED_INPUT"


def test_a_zip_past_4_gib_without_zip64_is_read(bus, tmp_path):
    first, second, third = ({f"conversations-00{n}.json": [chat(f"c{n}", f"part {n}")]} for n in range(3))
    with (tmp_path / "export.zip").open("wb") as file:
        write_zip(file, first | {"a.mp4": 5 * GIB} | second | {"b.mp4": 2 * GIB, "c.mp4": 2 * GIB} | third)
    bus.run(tmp_path / "export.zip")
    assert [content for _, content in bus.said()] == ["part 0", "part 1", "part 2"]


def test_a_member_whose_own_sizes_have_wrapped_is_read_whole(unpack, monkeypatch):
    """With 4 KiB standing in for 4 GiB."""
    monkeypatch.setattr(zips, "_WRAP", 4096)
    members = {"a.json": NOISE.encode(), "b.json": b"x" * 50_000, "c.json": NOISE.encode()[::-1]}
    for method in ("stored", "Deflate"):
        assert unpack(zip_of(members, method, fit=lambda number: number % 4096)) == members


def test_offsets_that_stop_at_4_gib_are_named_as_the_cause(tmp_path):
    with (tmp_path / "export.zip").open("wb") as file:
        write_zip(file, {"a.mp4": 5 * GIB} | EXPORT, fit=lambda number: min(number, 2**32 - 1))
    with pytest.raises(EventBusError, match=r"larger than 4 GiB but was written without Zip64.*Unpack it"):
        [list(member.blocks) for member in members_of(tmp_path / "export.zip")]


def repeating_deflate64(times):
    """One literal, then the longest match again and again, in the fixed codes."""
    bits = "110" + "10101000" + ("11000101" + "1" * 16 + "00000") * times + "0" * 14
    return bytes(int(bits[at : at + 8][::-1], 2) for at in range(0, len(bits) - 7, 8))


BOMBS = {
    "Deflate64": lambda: repeating_deflate64(3000),
    "zstd": lambda: zstandard.compress(bytes(200_000_000), 1),
}


@pytest.mark.parametrize("method", list(METHODS)[1:])
def test_a_member_that_lies_about_its_size_is_stopped_in_little_memory(tmp_path, method):
    number, pack = METHODS[method]
    bomb, most = (BOMBS[method](), 80e6) if method in BOMBS else (pack(bytes(16_000_000)), 8e6)
    (tmp_path / "a.zip").write_bytes(zip_of({"a.json": bomb}, "stored", number=number, size=10))
    tracemalloc.start()
    try:
        with pytest.raises(EventBusError, match="EVENTBUS_MAX_ZIP_RATIO"):
            [sum(map(len, member.blocks)) for member in members_of(tmp_path / "a.zip", max_zip_ratio=3)]
        assert tracemalloc.get_traced_memory()[1] < most
    finally:
        tracemalloc.stop()
