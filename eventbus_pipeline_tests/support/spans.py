"""Builders of synthetic OTLP requests, in each of the three conventions."""

import base64
import hashlib
import json
import re

from google.protobuf.json_format import Parse
from opentelemetry.proto.collector.logs.v1.logs_service_pb2 import ExportLogsServiceRequest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

from eventbus_pipeline_tests.support.harness import lines
from eventbus_pipeline_tests.support.inputs import T0


def hex_id(name, size=16):
    return hashlib.sha256(name.encode()).hexdigest()[: 2 * size]


def any_value(value):
    if isinstance(value, list):
        return {"arrayValue": {"values": list(map(any_value, value))}}
    if isinstance(value, dict):
        return {"kvlistValue": {"values": pairs(value)}}
    return {"intValue": str(value)} if isinstance(value, int) else {"stringValue": value}


def pairs(attributes):
    return [{"key": key, "value": any_value(value)} for key, value in attributes.items() if value is not None]


def span(name, second, attributes, trace=None, parent=None, lasts=1, **fields):
    """It is alone in a trace of its own name, unless it is given another."""
    ids = {"traceId": hex_id(trace or name), "spanId": hex_id(name, 8), "parentSpanId": parent and hex_id(parent, 8)}
    times = {"startTimeUnixNano": str((T0 + second) * 10**9), "endTimeUnixNano": str((T0 + second + lasts) * 10**9)}
    return {key: value for key, value in ids.items() if value} | times | {"attributes": pairs(attributes)} | fields


def request(*spans, service="shop"):
    resource = {"attributes": pairs({"service.name": service})}
    return {"resourceSpans": [{"resource": resource, "scopeSpans": [{"spans": list(spans)}]}]}


def log_record(within, second, name, body=None, attributes=None):
    """It is written this many seconds after the span began."""
    time = int(within["startTimeUnixNano"]) + second * 10**9
    record = {"traceId": within["traceId"], "spanId": within["spanId"], "timeUnixNano": str(time), "eventName": name}
    return record | {"attributes": pairs(attributes or {})} | ({"body": any_value(body)} if body else {})


def message_records(within, sent, received):
    """Those for what was sent, and those for the reply."""

    def body(message):
        calls = [{"id": message["call"]["id"], "function": message["call"]}] if "call" in message else None
        return {"content": message.get("content"), "id": message.get("tool_call_id"), "tool_calls": calls}

    asked = [log_record(within, 0, f"gen_ai.{message['role']}.message", body(message)) for message in sent]
    return asked, [log_record(within, 1, "gen_ai.choice", {"index": 0, "message": body(received)})]


def logs(*records, service="shop"):
    resource = {"attributes": pairs({"service.name": service})}
    return {"resourceLogs": [{"resource": resource, "scopeLogs": [{"logRecords": list(records)}]}]}


def in_protobuf(value):
    def in_base64(found):
        return found[1] + base64.b64encode(bytes.fromhex(found[2])).decode()

    text = re.sub(r'(Id": ")([0-9a-f]+)', in_base64, json.dumps(value))
    return Parse(
        text, ExportLogsServiceRequest() if "resourceLogs" in value else ExportTraceServiceRequest()
    ).SerializeToString()


def collected(service, *spans):
    """As the Collector writes them, with a request for each span."""
    return lines(*(request(one, service=service) for one in spans))


def user(text):
    return {"role": "user", "content": text}


def reply(text):
    return {"role": "assistant", "content": text}


def call(call_id, name="weather", arguments='{"city": "Oslo"}'):
    return {"role": "assistant", "call": {"id": call_id, "name": name, "arguments": arguments}}


def result(call_id, text):
    return {"role": "tool", "content": text, "tool_call_id": call_id}


def current(sent, received, tokens=(10, 1), operation="chat", structured=False, **others):
    def part(message):
        if "call" in message:
            return message["call"] | {"type": "tool_call", "arguments": json.loads(message["call"]["arguments"])}
        if message["role"] == "tool":
            return {"type": "tool_call_response", "id": message["tool_call_id"], "response": message["content"]}
        return {"type": "text", "content": message["content"]}

    def listed(messages):
        found = [{"role": message["role"], "parts": [part(message)]} for message in messages]
        return None if not found else found if structured else json.dumps(found)

    names = ("input_tokens", "output_tokens", "cache_read.input_tokens", "cache_creation.input_tokens")
    found = {"gen_ai.operation.name": operation, "gen_ai.request.model": "gpt-4o"}
    found |= {"gen_ai.input.messages": listed(sent), "gen_ai.output.messages": listed(received)}
    return found | {f"gen_ai.usage.{name}": count for name, count in zip(names, tokens, strict=False)} | others


def openllmetry(sent, received, tokens=(10, 1)):
    found = {"llm.request.type": "chat", "gen_ai.response.model": "gpt-4o"}
    for side, messages in (("prompt", sent), ("completion", received)):
        for number, message in enumerate(messages):
            fields = {f"tool_calls.0.{key}": value for key, value in message.get("call", {}).items()} | message
            found |= {f"gen_ai.{side}.{number}.{key}": value for key, value in fields.items() if key != "call"}
    names = ("prompt_tokens", "completion_tokens", "cache_read_input_tokens")
    return found | {f"gen_ai.usage.{name}": count for name, count in zip(names, tokens, strict=False)}


def openinference(sent, received, tokens=(10, 1)):
    found = {"openinference.span.kind": "LLM", "llm.model_name": "gpt-4o"}
    for side, messages in (("input", sent), ("output", received)):
        for number, message in enumerate(messages):
            called = {key if key == "id" else f"function.{key}": v for key, v in message.get("call", {}).items()}
            fields = {f"tool_calls.0.tool_call.{key}": value for key, value in called.items()} | message
            found |= {f"llm.{side}_messages.{number}.message.{key}": v for key, v in fields.items() if key != "call"}
    names = ("prompt", "completion", "prompt_details.cache_read")
    return found | {f"llm.token_count.{name}": count for name, count in zip(names, tokens, strict=False)}


def calls_of(name, messages, write=current, start=0, keep=None, **options):
    """A span for each message of the model, with the last `keep` messages before it. They are named `name`0, 1, ..."""
    turns = [at for at, message in enumerate(messages) if message["role"] == "assistant"]
    return [
        span(f"{name}{n}", start + 10 * n, write(messages[:at][-(keep or at) :], [messages[at]], **options))
        for n, at in enumerate(turns)
    ]


def talk(*texts):
    return [reply(text) if at % 2 else user(text) for at, text in enumerate(texts)]
