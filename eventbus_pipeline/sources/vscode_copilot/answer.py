"""The parts of an answer as pieces. Its texts are those that were shown, and its calls those that the model made."""

import re

from eventbus_pipeline.contract.json_input import as_object, as_string, as_text
from eventbus_pipeline.contract.wire import json_text
from eventbus_pipeline.sources.editors import path_of
from eventbus_pipeline.sources.piece import Piece, aside, written
from eventbus_pipeline.sources.vscode_copilot.calls import INVOCATIONS, Calls
from eventbus_pipeline.sources.vscode_copilot.request import Json

_MARKDOWN = ("", "markdownContent", "markdownVuln")
_EDITS = ("textEditGroup", "notebookEditGroup")
_NOTICES = ("confirmation", "warning", "info", "elicitation", "elicitationSerialized", "systemNotification")
_OF_THE_WINDOW = """
    autoModeResolution clearToPreviousToolInvocation codeblockUri command disabledClaudeHooks extensions externalEdit
    hook mcpServersStarting multiDiffData planReview prepareToolInvocation progressMessage progressTask
    progressTaskSerialized pullRequest questionCarousel treeData undoStop workspaceEdit
"""
_NOTHING = set(_OF_THE_WINDOW.split())
_FENCE = re.compile(r"^[ \t]*`{3,}", re.MULTILINE)
_OPENING = re.compile(r"`{3,}+[\w+#-]*+\s*+\Z")
_CLOSING = re.compile(r"\A\s*`{3,}[ \t]*(?:\r?\n|\Z)")


def answer_of(request: Json) -> tuple[list[Piece], list[str]]:
    """With the kinds of parts that are unknown."""
    response = request.get("response")
    listed = response if isinstance(response, list) else [response] if response else []
    answer = _Answer(request, [part if isinstance(part, dict) else {"value": part} for part in listed])
    if error := as_object(as_object(request.get("result")).get("errorDetails")):
        answer.pieces.append(aside("error", written(error.get("message"))))
    return answer.pieces, answer.unknown


class _Answer:
    def __init__(self, request: Json, parts: list[Json]) -> None:
        self.pieces, self.unknown = list[Piece](), list[str]()
        self._calls, self._text, self._is_in_an_edit = Calls(request, parts), "", False
        for part in parts:
            self._add(as_text(part.get("kind")) or "", part)
        self._then(*self._calls.never_shown())

    def _add(self, kind: str, part: Json) -> None:
        if kind in _MARKDOWN and isinstance(text := as_object(part.get("content", part)).get("value"), str):
            if self._is_in_an_edit and text.strip():
                text, self._is_in_an_edit = _CLOSING.sub("", text), False
            self._text += text
        elif kind == "inlineReference":
            self._text += _name_of(part)
        elif kind == "thinking":
            value = part.get("value")
            if thought := "".join(map(written, value)) if isinstance(value, list) else written(value):
                self._then(Piece("thinking", "assistant", thought))
        elif kind in INVOCATIONS:
            self._then(*self._calls.shown_as(part))
        elif kind in _EDITS or (kind == "codeblockUri" and part.get("isEdit")):
            self._edit(kind, part)
        elif kind in _NOTICES:
            self._then(aside(kind, json_text(part)))
        elif kind not in _NOTHING:
            self.unknown.append(kind or "untyped")
            self._then(Piece(kind or "untyped", "system", json_text(part)))

    def _edit(self, kind: str, part: Json) -> None:
        """It stands in an empty block of code, whose fences are no text."""
        if len(_FENCE.findall(self._text)) % 2 and (
            opening := _OPENING.search(self._text, max(len(self._text) - 80, 0))
        ):
            self._text, self._is_in_an_edit = self._text[: opening.start()], True
        if kind in _EDITS and len(_FENCE.findall(self._text)) % 2 == 0:
            self._then(*self._calls.edit(kind, part))

    def _then(self, *pieces: Piece) -> None:
        """Ends the text so far."""
        if self._text.strip():
            self.pieces.append(Piece("text", "assistant", self._text))
            self.pieces[-1].shown = None if self._text == self._text.strip("\r\n") else self._text.strip("\r\n")
        self._text = ""
        self.pieces += pieces


def _name_of(part: Json) -> str:
    """Of a file, a place in a file, or a symbol."""
    target = part.get("inlineReference")
    path = path_of(as_object(target).get("uri") or target) or ""
    return as_string(part.get("name") or as_object(target).get("name")) or re.split(r"[/\\]", path.rstrip("/"))[-1]
