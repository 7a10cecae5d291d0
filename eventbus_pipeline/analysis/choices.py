"""Refuses a filter that can match nothing, so that a typing mistake is not taken for an empty result."""

from collections.abc import Iterable
from difflib import get_close_matches

from eventbus_pipeline.contract.errors import Code, EventBusError, Fault

_NAMES_SHOWN = 40


class UnknownChoiceError(EventBusError):
    """A flag's value is none of the valid ones. That is wrong usage."""


def wrong_usage(message: str, remedy: str) -> UnknownChoiceError:
    return UnknownChoiceError(Fault(Code.INVALID_ARGUMENT, message, remedy))


def unknown_choice(flag: str, given: str, valid: Iterable[str]) -> UnknownChoiceError:
    names = sorted(set(valid), key=lambda name: ("/" in name, name))
    near = [name for name in names if given and given.lower() in name.lower()] or get_close_matches(given, names, 1)
    guess = f" Did you mean {near[0]}?" if near else ""
    more = f", and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    remedy = (
        f"Give one of {', '.join(names[:_NAMES_SHOWN])}{more}." if names else f"Leave {flag} out: the bus has none."
    )
    return wrong_usage(f"{flag} {given!r} is unknown.{guess}", remedy)
