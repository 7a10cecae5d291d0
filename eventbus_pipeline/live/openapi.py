"""The door's OpenAPI description."""

from typing import Any

from pydantic.json_schema import models_json_schema

from eventbus_pipeline.live import otlp_http
from eventbus_pipeline.live.routes import GETS, POSTS

Json = dict[str, Any]

_TEXT, _FLAG = {"type": "string"}, {"type": "boolean"}
_RECORDS: Json = {"type": "array", "items": {"type": "object"}}
_REFUSALS = {
    "400": "The record or a parameter is invalid.",
    "401": "The token is missing or wrong.",
    "403": "The request came from a web page.",
    "503": "Storage failed. Try again. An agent action gets 201 with `stored: false` instead.",
}
_REFUSALS_OF_A_POST = {
    "409": "An idempotency conflict, a sequence error, or a finished trace.",
    "413": "The body is too large, or nests too deep.",
    "415": "The body is not declared as JSON.",
}


def _object(**properties: Json) -> Json:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _content(schema: Json) -> Json:
    return {"content": {"application/json": {"schema": schema}}}


def _operation(summary: str, path: str, answer: tuple[str, Json], refusals: dict[str, str]) -> Json:
    error = _content(_object(error=_object(code=_TEXT, message=_TEXT)))
    responses = {status: {"description": text} | error for status, text in refusals.items()}
    parameters = [{"name": "id", "in": "path", "required": True, "schema": _TEXT}] if "{id}" in path else []
    responses[answer[0]] = {"description": "Success."} | _content(answer[1])
    return {"summary": summary, "parameters": parameters, "responses": dict(sorted(responses.items()))}


def _export(what: str, request: str) -> Json:
    """OTLP defines its bodies."""
    either: Json = {"content": {name: {} for name in otlp_http.MEDIA_TYPES}}
    answers = {"200": "Stored, but for the spans that `partialSuccess` counts."} | _REFUSALS | _REFUSALS_OF_A_POST
    answers |= {"415": "The media type or the compression is unknown.", "503": "Storage failed. Try again."}
    responses = {status: {"description": answers[status]} | either for status in sorted(answers.keys() - {"409"})}
    body = {"required": True, "description": f"An Export{request}ServiceRequest."} | either
    return {"summary": f"Store GenAI {what} (OTLP/HTTP)", "requestBody": body, "responses": responses}


def describe() -> Json:
    _, schemas = models_json_schema(
        [(post.model, "validation") for post in POSTS], ref_template="#/components/schemas/{model}"
    )
    schemas["$defs"]["ThreadPost"]["required"].remove("thread_id")  # the path has it
    paths: dict[str, Json] = {
        "/v1/traces": {"post": _export("spans", "Trace")},
        "/v1/logs": {"post": _export("events", "Logs")},
    }
    for post in POSTS:
        receipt = _object(stored=_FLAG, duplicate=_FLAG, bus_event_id=_TEXT)
        operation = _operation(post.summary, post.path, ("201", receipt), _REFUSALS | _REFUSALS_OF_A_POST)
        body = _content({"$ref": f"#/components/schemas/{post.model.__name__}"})
        paths[post.path] = {"post": operation | {"requestBody": {"required": True} | body}}
    for get in GETS:
        page = _object(**{get.key: _RECORDS}, has_more=_FLAG)
        operation = _operation(get.summary, get.path, ("200", page), _REFUSALS)
        kinds: Json = dict.fromkeys(get.numbers, {"type": "integer", "minimum": 0}) | dict.fromkeys(get.texts, _TEXT)  # noqa: RUF024
        operation["parameters"] += [{"name": name, "in": "query", "schema": kind} for name, kind in kinds.items()]
        paths.setdefault(get.path, {})["get"] = operation
    for path, summary in (("/health", "Whether the journal can be opened"), ("/metrics", "Counters since the start")):
        paths[path] = {"get": _operation(summary, path, ("200", {"type": "object"}), {})}
    return {
        "openapi": "3.1.0",
        "info": {"title": "eventbus-pipeline live door", "version": "1"},
        "paths": paths,
        "components": {"schemas": schemas["$defs"], "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        "security": [{}, {"token": []}],
    }
