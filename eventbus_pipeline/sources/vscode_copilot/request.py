"""A request, which is one prompt with its whole answer."""

from typing import Any

from eventbus_pipeline.contract.json_input import as_count, as_list, as_object, as_string, as_text
from eventbus_pipeline.sources.base import present, token_counts
from eventbus_pipeline.sources.piece import Piece, written

Json = dict[str, Any]

_PENDING, _COMPLETE, _NEEDS_INPUT = 0, 1, 4


def metadata_of(request: Json) -> Json:
    return as_object(as_object(request.get("result")).get("metadata"))


def is_finished(request: Json) -> bool | None:
    """None while the answer is being written. False if it broke off without a result, so that it may yet go on."""
    state = as_object(request.get("modelState")).get("value")
    if state is not None and as_count(state) in (_PENDING, _NEEDS_INPUT):
        return None
    if request.get("result") is not None:
        return True
    return False if request.get("isCanceled") or as_count(state) > _COMPLETE else None


def prompt_of(request: Json) -> Piece:
    """Nobody typed the text of a button, or of a notice that began a turn."""
    message = request.get("message")
    piece = Piece("text", "user", written(message.get("text") if isinstance(message, dict) else message))
    piece.hidden = bool(request.get("confirmation") or request.get("isSystemInitiated"))
    for variable in map(as_object, as_list(as_object(request.get("variableData")).get("variables"))):
        is_implicit = as_string(variable.get("id")).startswith("vscode.implicit")
        if variable.get("kind") in ("file", "image", "directory", "paste") and not is_implicit:
            name = as_string(variable.get("name")).removeprefix("file:")
            piece.attachments.append(present(kind=variable["kind"], name=name, mime_type=variable.get("mimeType")))
    return piece


def model_of(request: Json) -> tuple[str | None, str | None]:
    """With its provider."""
    vendor, slash, model = as_string(request.get("modelId")).partition("/")
    vendor, model = (vendor, model) if slash else ("", vendor)
    if model in ("auto", ""):
        model = as_text(metadata_of(request).get("resolvedModel")) or model
    return model or None, "github-copilot" if vendor == "copilot" else vendor or None


def tokens_of(request: Json) -> dict[str, int]:
    """They stand in up to three places, which say the same."""
    places = (request, as_object(as_object(request.get("result")).get("usage")), metadata_of(request))

    def first(*names: str) -> int:
        return next(filter(None, (as_count(place.get(name)) for place in places for name in names)), 0)

    return token_counts(input=first("promptTokens"), output=first("completionTokens", "outputTokens"))
