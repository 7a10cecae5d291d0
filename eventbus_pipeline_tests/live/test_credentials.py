import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventbus_pipeline.contract.producers.credentials import MASK, credential_in, masked
from eventbus_pipeline_tests.support.inputs import TRACE_PAYLOADS, action, trace_event

SECRET = "hunter2"
LONG = "hunter2" + "Zq9x" * 8
NAMES = [
    *("password", "Password", "db_password", "PGPASSWORD", "newPassword2", "password_confirmation", "passwd", "pwd"),
    *("pass", "smtp.pass", "client_secret", "apiKey", "X-API-Key", "AWS_SECRET_ACCESS_KEY", "private key", "token"),
    *("accessToken", "github_token", "csrftoken", "Authorization", "Set-Cookie", "credentials", "api_keys"),
]
UNDER_A_KEY = [
    *(({name: SECRET}, {name: MASK}) for name in NAMES),
    ({"a": [{"b": {"password": SECRET, "user": "ann"}}]}, {"a": [{"b": {"password": MASK, "user": "ann"}}]}),
    ({"password": 1234}, {"password": MASK}),
    ({"password": "/srv/app"}, {"password": MASK}),
    ({"secrets": {"db": [SECRET]}}, {"secrets": MASK}),
    ({"name": "X-Api-Key", "value": SECRET}, {"name": "X-Api-Key", "value": MASK}),
    ({"argv": ["login", "--password", SECRET, "-v"]}, {"argv": ["login", "--password", MASK, "-v"]}),
    ({f"sk-{LONG}": 1, f"sk-{LONG}b": 2}, {MASK: 1, f"{MASK} 1": 2}),
]
WITHIN_TEXT = [  # what is between the bars is masked
    "postgres://app:|hunter2|@db.example.org/shop",
    "postgres://app:|hun@ter2#1|@db.example.org:5432/shop?owner=a@example.org",
    "amqp://app:|hunter2/x+y==|@db.example.org/shop",
    "redis://:|hunter2|@db.example.org",
    "smtp://ann@example.org:|hunter2|@mail.example.org",
    f"https://|{LONG}|@example.org/repo.git",
    "app:|hunter2|@tcp(db.example.org)/shop",
    "jdbc:oracle:thin:app/|hunter2|@db.example.org",
    "https://example.org/v1?|access_token=abc123def456|",
    "https://example.org/v1?a=1&|private_token=hunter2|&b=2",
    "https://example.org/back#|id_token=hunter2|&state=x",
    f"https://example.org/file?se=2025&|sig={LONG}|",
    f"https://example.org/file?|X-Amz-Signature={LONG}|&X-Amz-Expires=60",
    f"https://example.org/maps?|key={LONG}|",
    "https://example.org/go?to=https%3A%2F%2Fexample.org%3F|api_key%3Dhunter2|%26a%3D1",
    f"https://hooks.slack.com/services/T0/B0/|{LONG}|",
    "Server=db;|Pwd=hunter2|;Port=1",
    "|GITHUB_TOKEN=hunter2| make",
    "login |--password hunter2| -v",
    """say {"|password": "a hunter2"|, "user": "ann"}""",
    "db.|password: hunter2|",
    "error:|password: 'swordfish'|",
    "|Cookie: a=1; sid=hunter2|",
    *(f"use |sk-{key}| here" for key in (LONG, f"proj-{LONG}", "ant-api03-aB3-xY_9", "abc123", "abcdefghijklmnopqrst")),
]
HARMLESS = [
    {"pwd": "/srv/app", "max_token": 256, "job": "sk-learn-pipeline"},
    {"PWD": "C:\\Users\\ann", "OLDPWD": "~/my code", "private_key": "/etc/ssl/site.pem"},
    {"password": None, "has_password": True, "secret": False, "token": "", "credentials": {"saved": True}},
    {"maxToken": 256, "eos_token": "</s>", "next_page_token": "a1b2c3", "token_id": 50256, "budget_token": 9},
    {"tokens": 5, "token_type": "bearer", "password_length": 12, "secret_name": "db", "cookies": 3, "pass": "yes"},
    {"password": "***", "api_key": "${API_KEY}", "secret": MASK, "fields": ["password", "email"], "key": "a1b2c3"},
    {"name": "max_token", "value": 5, "argv": ["--password", "--verbose"]},
    *("sk-learn-pipeline-v2", "sk-learn-3f9a2c1d", "sk-2024-report", "sk-SK", "sk-admin-panel", "ASIAPACIFICREGION"),
    *("PWD=/srv/app make", "https://example.org/v1?max_token=256&page_token=a1b2&key=user-1&code=DE"),
    *("https://example.org:8443/@ann", "https://example.org:8443?to=a@example.org", "http://[::1]:80/@ann"),
    *("ssh://git@example.org:22/shop", "docker://nginx:latest@sha256:0a1b", "file://C:/mail/a@example.org"),
    *("postgres://app:${DB_PASSWORD}@db/shop", "SELECT 1 FROM users WHERE password = $1 AND (token = ?)"),
    *("arn:aws:secretsmanager:eu-west-1:1:secret:db_1", "https://example.org/v1/secret:access_2", "xapp-config"),
    *("password: too short", "Unexpected token: 42", "Bearer authentication", '{"password": null}'),
]


def in_text(marked):
    before, secret, after = marked.split("|")
    return before + secret + after, before + MASK + after


CREDENTIALS = UNDER_A_KEY + [in_text(marked) for marked in WITHIN_TEXT]


def trace_with(number, value):
    return trace_event(trace=f"t{number}", payload=TRACE_PAYLOADS["TraceStarted"] | {"deep": [{"er": value}]})


def files_that_leak(bus):
    return [name for name, data in bus.files("").items() if b"ter2" in data or b"abc123" in data]


@pytest.mark.parametrize(("value", "expected"), CREDENTIALS, ids=range(len(CREDENTIALS)))
def test_a_credential_is_found_and_only_it_is_masked(value, expected):
    assert (masked(value), bool(credential_in(value))) == (expected, True)


@pytest.mark.parametrize("value", HARMLESS, ids=range(len(HARMLESS)))
def test_what_only_resembles_a_credential_stays(value):
    assert (masked(value), credential_in(value)) == (value, None)


_PIECES = st.sampled_from([*NAMES[:9], SECRET, "sk-", "://", *"=:@/?& \"'%-", "--", "Bearer ", "a", "1"])
_TEXTS = st.lists(_PIECES, max_size=8).map("".join)


@given(
    st.recursive(_TEXTS | st.integers(), lambda inner: st.lists(inner) | st.dictionaries(_TEXTS, inner), max_leaves=4)
)
def test_the_guard_refuses_just_what_masking_would_change(value):
    assert (masked(value) != value) == bool(credential_in(value))


def test_a_trace_with_a_credential_is_stored_nowhere_and_a_harmless_one_passes(send, bus):
    values = [value for value, _ in CREDENTIALS] + HARMLESS
    traces = [trace_event(tags=[{"password": SECRET}]), *(trace_with(f"-{n}", value) for n, value in enumerate(values))]
    assert send(*traces) == ["PII_POLICY_VIOLATION"] * (len(CREDENTIALS) + 1) + [None] * len(HARMLESS)
    stored = bus.sql("SELECT payload->'$.deep[0].er' FROM trace_events ORDER BY log_seq")
    assert ([json.loads(value) for (value,) in stored], files_that_leak(bus)) == (HARMLESS, [])


def test_an_action_is_masked_in_resource_and_metadata_before_it_is_stored(send, bus):
    pairs = CREDENTIALS + [(value, value) for value in HARMLESS]

    def fields(value):
        return {"resource": value if isinstance(value, str) else "tool", "metadata": {"a": value}}

    assert set(send(*(action(number, **fields(value)) for number, (value, _) in enumerate(pairs)))) == {None}
    stored = bus.sql("SELECT resource, metadata FROM agent_actions ORDER BY action_event_id")
    assert [{"resource": r, "metadata": json.loads(m)} for r, m in stored] == [fields(shown) for _, shown in pairs]
    assert files_that_leak(bus) == []
