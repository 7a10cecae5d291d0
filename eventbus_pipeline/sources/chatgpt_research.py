"""A deep research report. The person read it as the reply, but it stands only in a tool message's metadata."""

import json
from contextlib import suppress
from typing import Any

from eventbus_pipeline.contract.json_input import as_object, mend_surrogates


def report_in(chatgpt_sdk: object) -> dict[str, Any] | None:
    """The report as a message, once it is complete. The widget's state is an object, or JSON text."""
    state = as_object(chatgpt_sdk).get("widget_state")
    if isinstance(state, str):
        with suppress(ValueError, RecursionError):
            state = json.loads(mend_surrogates(json.dumps(json.loads(state), ensure_ascii=False))[0])
    fields = as_object(state)
    return (
        (as_object(fields.get("report_message")) or None) if fields.get("status", "completed") == "completed" else None
    )
