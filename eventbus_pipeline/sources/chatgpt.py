"""ChatGPT exports: each record is a conversation, whose `mapping` is a tree of messages."""

from functools import partial
from typing import Any, Generic, TypeVar

import msgspec

from eventbus_pipeline.contract.errors import Code
from eventbus_pipeline.contract.ids import event_ids, sha_key
from eventbus_pipeline.contract.json_input import ANY, as_list, as_object, as_string, as_text, decode
from eventbus_pipeline.contract.readings import Note
from eventbus_pipeline.contract.times import time_or_none, to_ms
from eventbus_pipeline.contract.wire import ROLES, Event, Role, Source, json_text
from eventbus_pipeline.sources.base import STRUCTURE, Format, OtherFormatError, Sink, present
from eventbus_pipeline.sources.chatgpt_content import Content, read_citations, read_content, read_uploads
from eventbus_pipeline.sources.chatgpt_research import report_in
from eventbus_pipeline.sources.piece import EventMaker, Piece
from eventbus_pipeline.sources.tree import ROOT, Lineage, date_by_lineage, parents_first

SYSTEM = "chatgpt_export"
_ROLES: dict[str, Role] = {**{role: role for role in ROLES}, "developer": "system"}
_CONTEXT = ("user_editable_context", "model_editable_context")
_NULL = msgspec.Raw(b"null")
N = TypeVar("N")


class _Author(msgspec.Struct, frozen=True, gc=False):
    role: str = ""
    name: Any = None


class _Metadata(msgspec.Struct, gc=False):
    model_slug: Any = None
    is_visually_hidden_from_conversation: Any = None
    user_context_message_data: Any = None
    attachments: Any = None
    chatgpt_sdk: Any = None
    is_thinking_preamble_message: Any = None
    model_dil_v2: Any = None
    content_references: msgspec.Raw = _NULL  # large, and only decoded for a text that has markers
    citations: msgspec.Raw = _NULL
    agent_references: msgspec.Raw = msgspec.field(default=_NULL, name="n7jupd_crefs")


class _Message(msgspec.Struct, gc=False):
    author: _Author = _Author()
    id: Any = None
    create_time: Any = None
    content: Any = None
    metadata: _Metadata | None = None
    recipient: Any = None


class _Node(msgspec.Struct, gc=False):
    message: _Message | None = None
    parent: Any = None


class _Conversation(msgspec.Struct, Generic[N], gc=False):
    mapping: dict[str, N]
    id: Any = None
    conversation_id: Any = None
    title: Any = None
    create_time: Any = None
    update_time: Any = None
    default_model_slug: Any = None
    current_node: Any = None


_WHOLE = msgspec.json.Decoder(_Conversation[_Node])
_NODE_BY_NODE = msgspec.json.Decoder(_Conversation[msgspec.Raw])
_NODE = msgspec.json.Decoder(_Node | None)
_MESSAGE = msgspec.json.Decoder(_Message)
_NO_METADATA = _Metadata()


def _read(sink: Sink, data: bytes) -> None:
    broken: dict[str, str] = {}
    try:
        conversation = sink.decode(data, _WHOLE)
    except msgspec.ValidationError:
        conversation = _decode_node_by_node(sink, data, broken)
    if _is_foreign(conversation, data):
        raise OtherFormatError
    reader = _ConversationReader(sink, conversation)
    if not conversation.mapping:
        sink.skip("empty_conversation")
    for key, cause in broken.items():
        sink.reject(Code.SCHEMA_VIOLATION, f"The node is no ChatGPT message: {cause}.", key, reader.id)
    parents = {key: as_text(node.parent) for key, node in conversation.mapping.items()}
    lineages: dict[str | None, Lineage] = {}
    for key in parents_first(parents):
        lineage, message = lineages.get(parents[key], ROOT), conversation.mapping[key].message
        if message is not None:
            lineage = reader.read_message(key, message, lineage)
        elif key not in broken:
            sink.skip(STRUCTURE)
        lineages[key] = lineage
    head = lineages.get(as_text(conversation.current_node), ROOT).event_id
    if reader.title or head:
        sink.note(Note(SYSTEM, reader.id, time_or_none(conversation.update_time), title=reader.title, head=head))


def _is_foreign(conversation: _Conversation[_Node], data: bytes) -> bool:
    """Other tools export a `mapping` too, whose messages have none of ChatGPT's fields."""
    messages = (node.message for node in conversation.mapping.values() if node.message)
    return not any(m.author.role or m.content for m in messages) and not _recognises(as_object(decode(data, ANY)[0]))


def _recognises(record: dict[str, Any]) -> bool:
    if not isinstance(mapping := record.get("mapping"), dict):
        return False
    messages = [message for node in mapping.values() if (message := as_object(as_object(node).get("message")))]
    return not messages or any(
        not message.keys().isdisjoint(("author", "content", "create_time")) for message in messages
    )


def _decode_node_by_node(sink: Sink, data: bytes, broken: dict[str, str]) -> _Conversation[_Node]:
    """The slow way, so that one odd node does not take its conversation with it."""
    try:
        conversation: _Conversation[Any] = sink.decode(data, _NODE_BY_NODE)
    except msgspec.ValidationError:
        raise OtherFormatError from None
    for key, raw in conversation.mapping.items():
        try:
            conversation.mapping[key] = sink.decode(bytes(raw), _NODE) or _Node()
        except msgspec.ValidationError as error:
            broken[key] = str(error)
            conversation.mapping[key] = _Node(parent=as_object(sink.decode(bytes(raw), ANY)).get("parent"))
    return conversation


def _stand_in_id(conversation: _Conversation[_Node]) -> str:
    """For a conversation without an id: its start and its first prompt, which later exports keep."""
    messages = [(key, node.message) for key, node in conversation.mapping.items() if node.message]
    firsts = [
        (m.author.role != "user", time_or_none(m.create_time) or 0, key, read_content(m.content).text)
        for key, m in messages
    ]
    return "conv_" + sha_key(str(time_or_none(conversation.create_time)), *map(str, min(firsts, default=())))


class _ConversationReader:
    def __init__(self, sink: Sink, conversation: _Conversation[_Node]) -> None:
        self.id = as_text(conversation.conversation_id) or as_text(conversation.id) or _stand_in_id(conversation)
        self._sink, self._event_id = sink, event_ids(SYSTEM, self.id)
        self.title = as_text(conversation.title)
        self._model = as_text(conversation.default_model_slug)
        self._start_ms = time_or_none(conversation.create_time) or time_or_none(conversation.update_time)
        self._used_ids: set[str] = set()
        self._mapping = conversation.mapping
        self._reports: set[str] | None = None

    def read_message(self, key: str, message: _Message, lineage: Lineage) -> Lineage:
        sink, record_id = self._sink, as_text(message.id)
        if record_id is None or record_id in self._used_ids:
            record_id = key or sha_key(key)
        self._used_ids.add(record_id)
        try:
            dated_ms = to_ms(message.create_time)
        except ValueError as error:
            sink.reject(Code.TIMESTAMP_OUT_OF_RANGE, f"create_time {error}.", record_id, self.id)
            return lineage
        content = _content_of(message)
        source = Source(SYSTEM, record_id, sink.source_uri)
        maker = EventMaker(source, self.id, dated_ms or 0, None, self._model, self.title)
        if dated_ms is None and not content.text and not content.attachments:
            sink.skip(STRUCTURE)
            return lineage
        if dated_ms is None and not date_by_lineage(sink, maker, lineage, self._start_ms):
            return lineage
        if not message.author.role:
            sink.reject(Code.SCHEMA_VIOLATION, "The message has no author.role.", record_id, self.id)
            return lineage
        events = [self._event(maker, message, content)]
        if content.made and events[0].role == "tool" and not events[0].hidden:  # the person saw it as the reply
            picture = Piece("generated_image", "assistant", "", attachments=content.made)
            events.append(maker.event(picture, self._event_id(f"{record_id}/image")))
        lineage = lineage.extend(events, sink.event, dated_ms)
        report = report_in(message.metadata.chatgpt_sdk) if message.metadata and message.metadata.chatgpt_sdk else None
        return self._read_report(f"{key}/report", report, lineage) if report else lineage

    def _read_report(self, key: str, report: dict[str, Any], lineage: Lineage) -> Lineage:
        """Later states of the widget repeat the report, and a reply may hold it too."""
        if self._reports is None:
            replies = (n.message for n in self._mapping.values() if n.message and n.message.author.role == "assistant")
            self._reports = {read_content(reply.content).text for reply in replies}
        try:
            message = _MESSAGE.decode(json_text(report | {"author": {"role": "assistant"}}))
        except msgspec.ValidationError:
            message = _Message(_Author("assistant"), report.get("id"), report.get("create_time"), report.get("content"))
        text = read_content(message.content).text
        if not text or text in self._reports:
            return lineage
        self._reports.add(text)
        message.id = None if as_text(message.id) in self._mapping else message.id
        message.create_time = time_or_none(message.create_time) and message.create_time
        return self.read_message(key, message, lineage)

    def _event(self, maker: EventMaker, message: _Message, content: Content) -> Event:
        sink, metadata, text = self._sink, message.metadata or _NO_METADATA, content.text
        record_id = maker.source.source_record_id
        role = _ROLES.get(message.author.role) or _ROLES.get(message.author.role.strip().lower())
        if role is None:
            sink.unknown(f"role {message.author.role}", skipped=False, record_id=record_id)
        for kind in content.unknown:
            sink.unknown(kind, skipped=False, record_id=record_id)
        hidden = bool(metadata.is_visually_hidden_from_conversation) or content.content_type in _CONTEXT
        piece = Piece(content.content_type or "", role or "system", text, None, hidden, content.attachments)
        if metadata.is_thinking_preamble_message is True and role == "assistant":
            piece.content_type = "thinking"
        if metadata.model_dil_v2:  # the text is the source of a card
            piece.shown = as_string(as_object(metadata.model_dil_v2).get("fallbackMarkdown")) or None
            text = piece.shown or text
        event = maker.event(piece, self._event_id(record_id))
        event.model = as_text(metadata.model_slug) or event.model
        if role == "tool":
            event.tool = present(name=as_text(message.author.name)) or None
        elif role == "assistant" and message.recipient not in (None, "", "all"):
            event.tool = present(name=as_text(message.recipient))
        if "\ue200" in text or "【" in text or ("{" in text and "{{file:" in text):  # one character is quicker to find
            references = [
                *as_list(sink.decode(bytes(metadata.content_references), ANY)),
                *as_list(sink.decode(bytes(metadata.agent_references), ANY)),
            ]
            event.citations = read_citations(text, references, sink.decode(bytes(metadata.citations), ANY)) or None
        return event


def _content_of(message: _Message) -> Content:
    content, metadata = read_content(message.content), message.metadata or _NO_METADATA
    if metadata.attachments:
        content.attachments.extend(read_uploads(metadata.attachments))
    if metadata.user_context_message_data and not content.text:  # custom instructions, as 2023 stored them
        values = as_object(metadata.user_context_message_data)
        texts = [values[name] for name in sorted(values, reverse=True) if isinstance(values[name], str)]
        content.text, content.content_type = "\n".join(filter(None, texts)), "user_editable_context"
    return content


FORMAT = Format(
    SYSTEM,
    version=3,
    recognises=_recognises,
    reader=lambda sink: partial(_read, sink),
    holds_conversations=True,
)
