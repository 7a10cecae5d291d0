"""The everyday questions on a large bus: as commands, through MCP, and as pages of the viewer."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from urllib.parse import urljoin

import anyio
import httpx
from mcp import Client, StdioServerParameters

from benchmarks.log_generator import long_log
from benchmarks.measure import Cost, eventbus, typical
from benchmarks.table import Figure, ratio, row
from eventbus_pipeline.storage.folder import DataFolder
from eventbus_pipeline.warehouse.query import connected

_LONG_LOG_MB = 12
"""About 5,000 events."""
_SQL = "SELECT role, count(*) FROM messages GROUP BY ALL"


def on_a_new_bus(work: Path, home: Path, rounds: int) -> None:
    long_log(work / "long", _LONG_LOG_MB)
    eventbus("run", work / "asked", "--direct", home, work / "long")
    questions(work / "asked", rounds)


def questions(bus: Path, rounds: int) -> None:
    with connected(DataFolder.at(bus)) as connection:
        sql = "SELECT conversation_id, events, first_prompt FROM conversations ORDER BY events DESC LIMIT 1"
        [(longest, events, prompt)] = connection.execute(sql).fetchall()
    word, *others = sorted(set(prompt.split()), key=lambda word: (-len(word), word))[: rounds + 1]
    pages = {
        "/": ("list",),
        f"/search?q={word}": ("search", word),
        f"/c/{longest}": ("show", longest, "--all"),
        "/usage": ("usage", "--by", "project"),
        "/files?q=a.py": ("files", "a.py"),
        f"/sql?q={_SQL}": ("query", _SQL),
        "/health": ("status",),
    }
    commands = [("query", "SELECT 1"), *pages.values()]
    runs = [[eventbus(name, bus, *rest) for name, *rest in commands] for _ in range(rounds)]
    least, *costs = (typical(list(same)) for same in zip(*runs, strict=True))
    row('`query "SELECT 1"`', least)
    for (name, *_), cost in zip(pages.values(), costs, strict=True):
        row(f"`{name}`, against that", cost, ratio(cost, least, 1.5 if name in ("list", "usage") else None))
    anyio.run(_through_mcp, bus, word, others, costs[1])
    served = [_page_seconds(bus, list(pages)) for _ in range(rounds)]
    for (name, *_), cost, times in zip(pages.values(), costs, zip(*served, strict=True), strict=True):
        what = f"`{name}`" + f" of {events:,} events" * (name == "show")
        first, again = (Figure(median(seconds) / cost.seconds, "×", 0.5) for seconds in zip(*times, strict=True))
        row(f"The page for {what}, against the command: at first, and again", None, first, again)


def _server(command: str, bus: Path) -> list[str]:
    return [sys.executable, "-m", "eventbus_pipeline", command, "--data", str(bus)]


async def _through_mcp(bus: Path, word: str, others: list[str], command: Cost) -> None:
    program, *arguments = _server("mcp", bus)
    async with Client(StdioServerParameters(command=program, args=arguments)) as client:

        async def against_the_command(text: str) -> float:
            start = time.perf_counter()
            if (await client.call_tool("search", {"text": text})).is_error:
                raise SystemExit(f"The search for {text} failed.")
            return (time.perf_counter() - start) / command.seconds

        await against_the_command(word)
        again = [await against_the_command(word) for _ in others]
        new = [await against_the_command(other) for other in others]
    row("The same search again through MCP, against the command", None, Figure(median(again), "×", 0.5))
    row("A search for another word through MCP, against the command", None, Figure(median(new), "×"))


def _page_seconds(bus: Path, paths: list[str]) -> list[tuple[float, float]]:
    """Of the first and the second request for each, in a viewer that was just started."""
    with subprocess.Popen(
        _server("browse", bus), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as viewer:
        try:
            address = viewer.stdout.readline().strip() if viewer.stdout else ""
            with httpx.Client(base_url=urljoin(address, "/"), trust_env=False, timeout=60) as client:
                client.get(address.replace("/?", "/icon.svg?"))

                def seconds(path: str) -> float:
                    return client.get(path).raise_for_status().elapsed.total_seconds()

                return [(seconds(path), seconds(path)) for path in paths]
        finally:
            viewer.terminate()
