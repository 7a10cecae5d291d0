"""Masks the credentials that a span carries beside its messages, such as the headers of a request."""

from eventbus_pipeline.contract.json_input import as_list, as_object
from eventbus_pipeline.contract.producers.credentials import MASK, leaves, masked
from eventbus_pipeline.contract.producers.secret_names import is_secret
from eventbus_pipeline.sources.otel.otlp import Json, Sent, field

_OF_THE_REQUEST = ("header", "invocation_parameters", "url", "metadata")
"""An attribute with one of these in its name may hold a credential within its value."""


def mask_secrets(sent: Sent) -> None:
    for holder in (
        sent.resource,
        sent.scope,
        sent.span,
        *as_list(sent.span.get("events")),
        *as_list(sent.span.get("links")),
    ):
        for pair in map(as_object, as_list(as_object(holder).get("attributes"))):
            _mask(pair)


def _mask(pair: Json, *, is_within: bool = False) -> None:
    name, value = str(pair.get("key")), as_object(pair.get("value"))
    inner = as_list(field(field(value, "kvlistValue"), "values"))
    is_within = is_within or any(word in name.lower() for word in _OF_THE_REQUEST)
    if inner:
        for entry in inner if is_within else ():
            _mask(as_object(entry), is_within=True)
    elif field(value, "intValue") is None and any(
        isinstance(leaf, str) and is_secret(name, leaf) for leaf in leaves(value)
    ):
        pair["value"] = {"stringValue": MASK}
    elif is_within:
        pair["value"] = masked(value)
