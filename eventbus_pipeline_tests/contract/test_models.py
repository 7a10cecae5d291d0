import json

import jsonschema
import msgspec
import pydantic
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventbus_pipeline.contract import models, wire
from eventbus_pipeline.contract.errors import EventBusError
from eventbus_pipeline.contract.json_input import ANY, check_depth, decode
from eventbus_pipeline.contract.schemas import schema_files
from eventbus_pipeline_tests.support.harness import ROOT, SAMPLE
from eventbus_pipeline_tests.support.inputs import UNSET, event_line

JSON_VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text('"\\[]{}, aé\n😀'),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text('"\\[{k', max_size=3), inner, max_size=3),
)


def accepts(validate):
    try:
        validate()
    except (pydantic.ValidationError, msgspec.ValidationError):
        return False
    return True


def test_the_published_schemas_are_those_of_the_models():
    assert {path.name: path.read_text("utf-8") for path in (ROOT / "docs/schemas").iterdir()} == schema_files()


def test_everything_written_fits_its_schema(bus):
    bus.run(SAMPLE)
    bus.refuse("<html>")
    written = {
        "event.v1": bus.events(),
        "event_manifest.v1": [json.loads(bus.manifest(day).read_bytes()) for day in bus.days()],
        "run_record.v1": bus.records(),
    }
    assert [len(documents) for documents in written.values()] == [46, 14, 2]
    for version, documents in written.items():
        validator = jsonschema.Draft202012Validator(json.loads(schema_files()[f"{version}.schema.json"]))
        assert [error.message for document in documents for error in validator.iter_errors(document)] == []


def test_the_fast_structs_have_the_models_fields():
    assert list(wire.Event.__struct_fields__) == list(models.Event.model_fields)
    assert list(wire.Manifest.__struct_fields__) == list(models.Manifest.model_fields)


@given(
    st.sampled_from([*models.Event.model_fields, "other"]), JSON_VALUES | st.sampled_from([UNSET, "tool", "event.v1"])
)
def test_the_fast_decoder_and_the_model_accept_the_same_events(field, value):
    document = event_line(**{field: value})
    fast = accepts(lambda: msgspec.json.decode(json.dumps(document), type=wire.Required))
    assert fast == accepts(lambda: models.Event.model_validate(document))


@given(JSON_VALUES)
def test_the_slow_path_gives_what_the_fast_one_does(value):
    text = json.dumps(value)
    assert decode(text.encode(), ANY) == (value, 0)
    assert decode(f'["\\udc00", {text}]'.encode(), ANY) == (["\ufffd", value], 1)


@given(JSON_VALUES, st.integers(1, 4))
def test_depth_is_that_of_the_value_and_not_of_its_strings(value, limit):
    def depth(item):
        inner = item.values() if isinstance(item, dict) else item
        return 1 + max(map(depth, inner), default=0) if isinstance(item, dict | list) else 0

    if depth([value]) > limit:
        with pytest.raises(EventBusError, match="nests deeper"):
            check_depth(json.dumps([value]).encode(), limit)
    else:
        assert check_depth(json.dumps([value]).encode(), limit) is None
