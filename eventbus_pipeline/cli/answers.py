"""The answers to the everyday questions, as a person reads them in a terminal."""

import os
import shlex
import sys
import textwrap

from eventbus_pipeline.analysis.days import minute
from eventbus_pipeline.analysis.figures import compact
from eventbus_pipeline.analysis.files import Change
from eventbus_pipeline.analysis.inert import inert
from eventbus_pipeline.analysis.listing import Listing
from eventbus_pipeline.analysis.search import Found
from eventbus_pipeline.analysis.usage import Spent, Usage
from eventbus_pipeline.cli.tables import (
    Figure,
    Row,
    Tail,
    Whole,
    cut_to,
    print_note,
    print_table,
    screen_width,
    width_of,
)
from eventbus_pipeline.cli.terminal import say

_MARK, _BOLD, _DIM = "1;33", "1", "2"
_EVENT_ID_DIGITS = 10
_LONGEST_ID = 18
_FULL_FIGURES = 60
"""The columns that the tokens and cost need, written out."""


def print_listing(listing: Listing, zone: str, data_flag: str) -> None:
    if not listing.headers:
        say("No conversations found.")
        return
    rows: list[Row] = [
        (
            *(short_id, Whole(minute(header.ended_at, zone)), header.project_name, header.name),
            *(Whole(header.source_system), header.owner, header.messages, Figure(header.short_cost)),
        )
        for header, short_id in zip(listing.headers, listing.short_ids, strict=True)
    ]
    if max(map(len, listing.short_ids)) <= _LONGEST_ID:
        rows = [(Whole(str(row[0])), *row[1:]) for row in rows]
    columns = ["id", "last active", "project", "title", "source", "owner", "messages", "cost"]
    used = [at for at, name in enumerate(columns) if name != "owner" or len({row[at] for row in rows}) > 1]
    names = [columns[at] for at in used]
    spare = [names.index(name) for name in ("messages", "source", "owner", "project") if name in names]
    print_table(names, [[row[at] for at in used] for row in rows], spare=spare)
    more = f"The newest {len(rows):,} of {listing.total:,}; --limit shows more. " * (listing.total > len(rows))
    print_note(f"{more}Times are in {zone}.")
    say(f"Read one: eventbus show {shlex.quote(listing.short_ids[0])}{data_flag}")


def print_usage(usage: Usage, zone: str) -> None:
    if not usage.rows:
        print_note("No tokens found. The logs of coding agents count them, and chat exports do not.")
        return
    keys = sum(2 + min(max(width_of(str(row[at])) for row in usage.rows), 24) for at in range(len(usage.by)))
    has_room = keys + _FULL_FIGURES <= (screen_width() or keys + _FULL_FIGURES)

    def figures(spent: Spent) -> Row:
        return [*(Figure(f"{n:,}" if has_room else compact(n)) for n in spent.counts), Figure(spent.short_cost)]

    rows = [[*map(_key_cell, usage.by, keys), *figures(spent)] for keys, spent in usage.rows.items()]
    caches = ["cache read", "cache write"] if has_room else ["c. read", "c. write"]
    total = ["Total", *[""] * (len(usage.by) - 1), *figures(usage.total)]
    print_table([*usage.by, "input", "output", *caches, "cost"], rows, total=total)
    print_note(f"US dollars at list prices, which is not a bill. Days are in {zone}.")
    if unpriced := usage.total.unpriced_tokens:
        models = ", ".join(usage.unpriced_models)
        print_note(f"The cost leaves out {unpriced:,} unpriced tokens, of {models}. prices.toml can give their prices.")


def _key_cell(name: str, value: object) -> object:
    """Models and branches differ mostly at their ends."""
    return "-" if value is None else Tail(value) if name in ("model", "branch") else value


def print_changes(changes: list[Change], zone: str, data_flag: str) -> None:
    if not changes:
        say("No conversation is known to have changed that file.")
        return
    rows = [
        (Whole(_short(c.event_id)), Whole(minute(c.ts, zone)), Tail(c.path), c.changes, c.title, Whole(c.source_system))
        for c in changes
    ]
    print_table(["event", "last change", "path", "changes", "title", "source"], rows, spare=[5, 3])
    say(f"See one: eventbus show {shlex.quote(rows[0][0])} --around 2{data_flag}")


def _short(event_id: str) -> str:
    return event_id[4 : 4 + _EVENT_ID_DIGITS] if event_id.startswith("evt_") and len(event_id) == 36 else event_id


def print_hits(found: Found, zone: str, data_flag: str) -> None:
    screen = screen_width()
    for hit in found.hits:
        lead = f"{minute(hit.ts, zone)}  {hit.role}{' (revised text)' * hit.revised}  "
        title = inert(" ".join((hit.title or "(no title)").split()))
        origin = inert(f"  [{hit.source_system}]" if screen else f"  [{hit.source_system} {hit.conversation_id or ''}]")
        title = cut_to(title, max(screen - width_of(lead + origin), 10)) if screen else title
        print(lead + _styled(title, _BOLD) + origin)
        for line in textwrap.wrap(inert(hit.snippet), screen - 4) if screen else [inert(hit.snippet)]:
            print("    " + found.words.sub(lambda word: _styled(word[0], _MARK), line))
        print(_styled(inert(f"    eventbus show {shlex.quote(hit.event_id)}{data_flag}"), _DIM) + "\n")
    if not found.hits:
        say("Nothing found.")


def _styled(text: str, style: str) -> str:
    if not sys.stdout.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return f"«{text}»" if style == _MARK and sys.stdout.isatty() else text
    return f"\x1b[{style}m{text}\x1b[0m"
