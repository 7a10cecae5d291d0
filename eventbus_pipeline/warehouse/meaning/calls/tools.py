"""Gives each call of a tool one id, one result and one row, though the model's spans and the tool's both tell of it."""

from dataclasses import dataclass

from eventbus_pipeline.warehouse.meaning.calls.spans import Call
from eventbus_pipeline.warehouse.meaning.calls.weave import Weaver
from eventbus_pipeline.warehouse.meaning.rows import Row

_CLOCK_SLACK_MS = 1000


@dataclass
class _Use:
    row: Row
    given_id: str | None
    result: Row | None = None
    has_span: bool = False


class _Uses:
    """Of one conversation. Some models give no ids, and some give the same id in every turn."""

    def __init__(self) -> None:
        self._by_id: dict[str | None, list[_Use]] = {}
        self._all: list[_Use] = []

    def add(self, row: Row) -> _Use:
        use = _Use(row, _given(row, "call_id"))
        if use.given_id is None or use.given_id in self._by_id:
            _set(row, call_id=row.event_id)
        self._by_id.setdefault(use.given_id, []).append(use)
        self._all.append(use)
        return use

    def answered_by(self, result: Row) -> _Use | None:
        """The first without a result, among the latest that have its id."""
        given = _given(result, "call_id")
        uses = (self._by_id.get(given) or self._by_id.get(None, [])) if given else self._all
        return max(uses, key=lambda use: (use.result is None, use.row.timestamp_ms), default=None)

    def run_by(self, call: Call) -> _Use | None:
        asked, given = call.rows[0], _given(call.rows[0], "call_id")
        by_name = (
            use
            for use in self._all
            if _given(use.row, "name") == _given(asked, "name") and not (use.has_span or (given and use.given_id))
            if use.row.record_id.startswith(call.span.trace) or use.result is None or _after(use.result, asked)
            if use.row.timestamp_ms <= asked.timestamp_ms + _CLOCK_SLACK_MS
        )
        return max(
            self._by_id[given] if given and given in self._by_id else by_name,
            key=lambda use: (_after(asked, use.row), use.row.timestamp_ms, use.row.text == asked.text),
            default=None,
        )


def pair_tools(tool_spans: list[Call], weaver: Weaver) -> None:
    conversations: dict[str | None, _Uses] = {}
    for row in weaver.kept:
        uses = conversations.setdefault(row.conversation_id, _Uses())
        if row.content_type == "tool_use":
            uses.add(row)
        elif row.role == "tool" and (answered := uses.answered_by(row)):
            _answer(answered, row)
    for call in (call for call in tool_spans if call.rows and call.rows[0].role == "assistant"):
        asked, *results = call.rows
        uses = conversations.setdefault(asked.conversation_id, _Uses())
        if use := uses.run_by(call):
            weaver.mark_copy(asked, use.row)
        else:
            weaver.keep(asked, None)
            use = uses.add(asked)
        use.has_span = True
        for result in results:
            if use.result is None:
                weaver.keep(result, use.row)
                _answer(use, result)
            else:
                weaver.mark_copy(result, use.result)
                if (result.tool or {}).get("is_error"):
                    _set(use.result, is_error=True)


def _answer(use: _Use, result: Row) -> None:
    use.result = result
    _set(result, name=_given(use.row, "name"), call_id=_given(use.row, "call_id"))


def _after(row: Row, other: Row) -> bool:
    return row.timestamp_ms >= other.timestamp_ms


def _given(row: Row, name: str) -> str | None:
    value = (row.tool or {}).get(name)
    return value if isinstance(value, str) else None


def _set(row: Row, **fields: object) -> None:
    row.tool = (row.tool or {}) | fields
