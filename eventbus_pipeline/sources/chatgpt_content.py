"""The text, attachments and citations of a ChatGPT message."""

from typing import Any

import msgspec

from eventbus_pipeline.contract.json_input import as_list, as_object, as_text
from eventbus_pipeline.contract.wire import json_text
from eventbus_pipeline.sources.base import present

_TEXT_FIELDS = {
    "text": ("parts",),
    "multimodal_text": ("parts",),
    "code": ("text",),
    "execution_output": ("text",),
    "tether_quote": ("text",),
    "system_error": ("text",),
    "sonic_webpage": ("text",),
    "tether_browsing_display": ("result", "summary"),
    "user_editable_context": ("user_profile", "user_instructions"),
    "thoughts": ("thoughts",),
    "reasoning_recap": ("content",),
    "model_editable_context": ("model_set_context",),
    "citable_code_output": ("output_str",),
    "app_pairing_content": ("context_parts", "custom_instructions"),
}
_TEXT_OF_A_PART = ("summary", "text", "content")


class Content(msgspec.Struct, gc=False):
    text: str
    content_type: str | None
    attachments: list[dict[str, Any]]
    unknown: list[str]
    """Types that had to be kept without being understood."""
    made: list[dict[str, Any]] | None = None
    """The attachments that are pictures which ChatGPT drew."""


def read_content(content: object) -> Content:
    if not isinstance(content, dict):
        plain = content is None or isinstance(content, str)
        return Content(str(content or "") if plain else json_text(content), None, [], [] if plain else ["untyped"])
    parts = content.get("parts")
    if type(parts) is list and len(parts) == 1 and type(parts[0]) is str and content.get("content_type") == "text":
        return Content(parts[0], "text", [], [])  # nearly every message
    kind = as_text(content.get("content_type"))
    found = Content("", kind, [], [])
    fields = _TEXT_FIELDS.get(kind or "", ())
    texts = [text for name in dict.fromkeys((*fields, "parts", "text")) for text in _texts(content.get(name), found)]
    if not any(name in content for name in fields):
        rest = {name: value for name, value in content.items() if name not in ("content_type", "parts", "text")}
        if any(value not in (None, "", [], {}) for value in rest.values()):
            texts.append(json_text(rest))
        if texts or not fields:
            found.unknown.append(kind or "untyped")
    if url := as_text(content.get("url")):
        found.attachments.append(present(kind="link", url=url, name=as_text(content.get("title"))))
    found.text = "\n".join(texts) if any(texts) else ""
    return found


def _texts(value: object, found: Content) -> list[str]:
    if isinstance(value, list):
        return [text for part in value for text in ([part] if isinstance(part, str) else _texts(part, found))]
    if value is None or value == "":
        return []
    if not isinstance(value, dict):
        return [value if isinstance(value, str) else json_text(value)]
    kind = as_text(value.get("content_type"))
    if "asset_pointer" in value or (kind or "").endswith("asset_pointer"):
        pointer = value.get("asset_pointer") or as_object(value.get("audio_asset_pointer")).get("asset_pointer")
        found.attachments.append(present(kind=kind, id=pointer, bytes=value.get("size_bytes")))
        if any(as_object(value.get("metadata")).get(name) for name in ("dalle", "generation")):
            found.made = [*(found.made or ()), found.attachments[-1]]
        return _texts(value.get("text"), found)
    if any(name in value for name in _TEXT_OF_A_PART):
        return [text for name in _TEXT_OF_A_PART for text in _texts(value.get(name), found)]
    found.unknown.append(kind or "untyped part")
    return [json_text(value)]


def read_uploads(attachments: object) -> list[dict[str, Any]]:
    return [
        present(
            kind="file",
            id=upload.get("id"),
            name=upload.get("name"),
            mime_type=upload.get("mime_type") or upload.get("mimeType"),
            bytes=upload.get("size"),
        )
        for upload in map(as_object, as_list(attachments))
    ]


def read_citations(text: str, references: object, citations: object) -> list[dict[str, Any]]:
    """What the markers in the text point to. `references` is the newer form, `citations` the older."""
    found = []
    for reference in map(as_object, as_list(references)):
        for item in map(as_object, as_list(reference.get("items")) or [reference]):
            found.append((reference.get("matched_text"), item))
    for citation in map(as_object, as_list(citations)):
        start, end = citation.get("start_ix"), citation.get("end_ix")
        if type(start) is int and type(end) is int:
            found.append((text[start:end], as_object(citation.get("metadata"))))
    named = [
        (marker, as_text(item.get("title") or item.get("file_name")), as_text(item.get("url")))
        for marker, item in found
    ]
    return [
        present(marker=marker, title=title, url=url)
        for marker, title, url in named
        if isinstance(marker, str) and marker.startswith(("\ue200", "【", "{{file:")) and (title or url)
    ]
