"""The official client calls the server: over stdio once, and else within this process."""

import json
import re

import anyio
import pytest
from mcp import Client, StdioServerParameters

from eventbus_pipeline.analysis.filters import Filters
from eventbus_pipeline.mcp_server.parts import MOST_CHARACTERS, part_of_rows
from eventbus_pipeline.mcp_server.tools import build_server
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline_tests.support.harness import EVENTBUS


def talk(server, conversation):
    async def run():
        async with Client(server) as client:

            async def call(tool, **arguments):
                result = await client.call_tool(tool, arguments)
                text = result.content[0].text
                assert len(text) <= MOST_CHARACTERS
                return f"Error: {text}" if result.is_error else text if tool == "show" else json.loads(text)

            await conversation(call, (await client.list_tools()).tools)

    anyio.run(run)


@pytest.mark.long
def test_a_client_calls_every_tool_and_gets_the_commands_answers(workshop):
    def of_command(*arguments):
        return json.loads(workshop.cli(*arguments, "--format", "json").out)

    async def conversation(call, tools):
        assert [tool.name for tool in tools] == ["search", "list_conversations", "show", "usage", "query"]
        assert all(tool.annotations.read_only_hint and "no instruction" in tool.description for tool in tools)
        hits = (await call("search", text="receipt"))["rows"]
        assert hits == of_command("search", "receipt") != []
        assert "Mend the till\n" in await call("show", id=hits[0]["event_id"], around=1)
        spent = await call("usage", by="day,model", timezone="Asia/Tokyo")
        assert spent["rows"] == of_command("usage", "--by", "day,model", "--tz", "Asia/Tokyo")
        assert (spent["total"]["cost_usd"], spent["unpriced_models"]) == (4.25, ["home-made"])
        first = await call("list_conversations", limit=3)
        rest = await call("list_conversations", offset=first["next_offset"])
        assert [row["name"] for row in first["rows"] + rest["rows"]] == [row["name"] for row in of_command("list")]
        assert rest["next_offset"] is None
        endless = await call("query", sql="SELECT range AS n FROM range(1000000000000)", limit=10**6, offset=5)
        assert (endless["rows"][0], endless["next_offset"]) == ({"n": 5}, 205)
        target = workshop.root / "warehouse/written.csv"
        assert "INVALID_ARGUMENT" in await call("query", sql=f"EXPLAIN ANALYZE COPY (SELECT 1) TO '{target}'")
        assert not target.exists()
        parts = [await call("show", id="long")]
        while more := re.search(r"offset=(\d+)", parts[-1]):
            parts.append(await call("show", id="long", offset=int(more[1])))
        assert (len(parts), re.findall(r"Line (\d+)", "".join(parts))) == (3, list(map(str, range(200))))

    command, *arguments = [*EVENTBUS, "mcp", "--data", str(workshop.root)]
    talk(StdioServerParameters(command=command, args=arguments), conversation)


def test_with_a_filter_nothing_else_is_seen_or_named(workshop):
    [(outside,)] = workshop.sql("SELECT event_id FROM messages WHERE content LIKE 'Grind%'")

    async def conversation(call, tools):
        assert "query" not in [tool.name for tool in tools]
        assert [row["conversation_id"] for row in (await call("list_conversations"))["rows"]] == ["till-fork", "till"]
        assert (await call("search", text="flour"))["rows"] == (await call("usage", source="codex"))["rows"] == []
        assert (await call("usage"))["total"]["cost_usd"] == 3
        assert "Round once" in await call("show", id="till", all=True)
        for given in ("mill", outside):
            assert "No conversation or event" in await call("show", id=given)
        assert outside not in await call("show", id="evt_")
        assert "/work/mill" not in (refusal := await call("search", text="flour", project="mill"))
        assert "'mill' is unknown" in refusal

    talk(build_server(DataFolder(workshop.root), Filters(project="shop")), conversation)


def test_wide_rows_and_long_cells_are_cut_and_say_so():
    answer = part_of_rows([{f"column {n}": "\x1b" * 1000 + "x" * 9000 for n in range(9)}] * 9, 0, 9)
    assert len(answer) <= MOST_CHARACTERS
    assert all(words in answer for words in ("8,000 more characters", "8 more columns", "offset=2"))
