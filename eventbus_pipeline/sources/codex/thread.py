"""Whose log this is, and whether its lines are its own or a copy of its parent's."""

import re
from typing import Any

import msgspec

from eventbus_pipeline.contract.json_input import as_object, as_text
from eventbus_pipeline.contract.readings import Note, xxh3_of
from eventbus_pipeline.contract.times import time_or_none
from eventbus_pipeline.sources.codex.content import folder_in
from eventbus_pipeline.sources.codex.records import SYSTEM
from eventbus_pipeline.sources.logs import repository_of

_UUID = re.compile(r"([0-9a-f]{8})-([0-9a-f]{4})-([0-9a-f])[0-9a-f]{3}-[0-9a-f]{4}-[0-9a-f]{12}", re.IGNORECASE)
_JOBS = {"review": "Review", "guardian": "Review of requests for approval", "compact": "Compaction"}
"""Names for the threads that Codex starts by itself. Any name that it gives them later ranks higher."""
_TITLE_CHARACTERS = 80
_COPY_BURST_MS = 1000
"""A copy is written at once. Where no turn has an id, a pause of this length is its end."""


def _born_ms(identifier: str | None) -> int | None:
    """A UUID of version 7 begins with the time at which it was made."""
    found = _UUID.fullmatch(identifier or "")
    return int(found[1] + found[2], 16) if found and found[3] == "7" else None


class Thread(msgspec.Struct):
    id: str | None = None
    began_ms: int = 0
    is_agent: bool = False
    has_folder: bool = False
    is_unnamed_review: bool = False
    """It is a review of code, whose first prompt is still to name it."""
    has_past: bool = False
    """It has a parent, or goes on from another file."""
    may_copy: bool = False
    is_copying: bool = False
    """The lines are a copy for certain. Those of a sub-agent are then the person's conversation, and not its own."""
    trusts_turns: bool = True
    """Its own lines can be told from copied ones."""
    last_ms: int = 0
    turn: str | None = None
    prompted_ms: int = 0
    repeats: dict[int, int] = {}

    @classmethod
    def of(cls, meta: dict[str, Any], now_ms: int | None) -> tuple["Thread", Note]:
        own, base = as_text(meta.get("id")), as_object(meta.get("history_base"))
        agent, forked_from = as_object(meta.get("source")).get("subagent"), as_text(meta.get("forked_from_id"))
        spawner = as_text(as_object(as_object(agent).get("thread_spawn")).get("parent_thread_id"))
        # The base names a file. One that is older than the thread is another thread's.
        lender = as_text(base.get("thread_id"))
        lender = lender if (_born_ms(lender) or 1 << 62) < (_born_ms(own) or 0) else None
        parent = forked_from or as_text(meta.get("parent_thread_id")) or spawner or lender
        began_ms = time_or_none(meta.get("timestamp")) or now_ms or 0
        thread = cls(own, began_ms, agent is not None or meta.get("thread_source") == "subagent")
        thread.has_past, thread.is_unnamed_review = bool(parent or base), agent == "review"
        thread.is_copying, thread.may_copy = bool(forked_from and not base), bool((forked_from or spawner) and not base)
        thread.trusts_turns, thread.last_ms = not thread.may_copy, now_ms or 0
        project, git = as_text(meta.get("cwd")), as_object(meta.get("git"))
        note = Note(SYSTEM, own, now_ms, project=project, parent_conversation_id=parent)
        note.git_branch, note.repository = as_text(git.get("branch")), repository_of(git.get("repository_url"))
        thread.has_folder = project is not None
        if title := _JOBS.get(str(as_object(agent).get("other", agent))):
            note.title, note.title_rank = title, -2
        return thread, note

    def note_of(self, prompt: str, *, is_context: bool) -> Note | None:
        """What a message in the person's name says of the thread. Old logs name their folder only there."""
        if self.id and is_context and not self.has_folder and (folder := folder_in(prompt)):
            self.has_folder = True
            return Note(SYSTEM, self.id, self.began_ms or None, project=folder)
        if self.is_unnamed_review and not (is_context or self.is_copying) and (words := " ".join(prompt.split())):
            self.is_unnamed_review = False
            title = f"Review: {words[:_TITLE_CHARACTERS]}{'…' * (len(words) > _TITLE_CHARACTERS)}"
            return Note(SYSTEM, self.id, self.began_ms or None, title=title, title_rank=-1)
        return None

    def is_ancestor(self, meta: dict[str, Any], has_begun: bool) -> bool:
        """Of a later `session_meta` with another id. If it is not, two logs were joined into one file."""
        began_ms = time_or_none(meta.get("timestamp"))
        return began_ms <= self.began_ms if began_ms else not has_begun

    def begin_copy(self) -> None:
        self.has_past = self.may_copy = self.is_copying = True
        self.trusts_turns = False

    def tick(self, now_ms: int | None) -> None:
        if self.may_copy and now_ms and now_ms > self.last_ms + _COPY_BURST_MS and _born_ms(self.turn) is None:
            self.may_copy = self.is_copying = False
        self.last_ms = max(self.last_ms, now_ms or 0)

    def enter_turn(self, turn: str | None) -> None:
        """A copy keeps its turn ids, so a turn that is older than the thread is a copy."""
        turn = turn if turn and _UUID.fullmatch(turn) else None
        if turn != self.turn:
            self.turn, self.repeats = turn, {}
        if (turn_ms := _born_ms(turn)) and (own_ms := _born_ms(self.id)):
            self.may_copy = self.is_copying = turn_ms < own_ms
            self.trusts_turns = True

    def note_prompt(self, now_ms: int) -> None:
        if self.turn is None and now_ms != self.prompted_ms:
            self.repeats = {}
        self.prompted_ms = now_ms

    def origin_of(self, *what: object) -> str | None:
        """Names a record by its turn and what it is, which stay the same when a log is copied or migrated.

        Without a turn id, the thread and the time of the last prompt stand for it. Admission tells records apart by
        these names, so like an id, a name must stay what it is.
        """
        if self.turn is None and (self.id is None or self.may_copy or not self.trusts_turns):
            return None
        key = xxh3_of(repr(what).encode())
        self.repeats[key] = self.repeats.get(key, 0) + 1
        return f"{xxh3_of(f'{self.turn or (self.id, self.prompted_ms)} {key} {self.repeats[key]}'.encode()):016x}"
