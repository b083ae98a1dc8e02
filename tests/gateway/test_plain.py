"""The short way through the gateway gives just what the long way does."""

import json
from random import Random

import pytest

from cluster.commands import Command
from cluster.validation import MalformedError, parse_command
from gateway.requests import RefusedError, authorise_each, decode

SYMBOL = "XYZ300118C00050000"
WHO = {"firm": "A", "id": "1"}
PLAIN = [
    {
        "type": "quote",
        **WHO,
        "symbol": SYMBOL,
        "bid": "1",
        "bid_size": 5,
        "ask": "2",
        "ask_size": 6,
    },
    {"type": "order", **WHO, "symbol": SYMBOL, "side": "buy", "qty": 1, "price": "1.05"}
    | {"capacity": "firm", "tif": "ioc", "account": "X", "clearing_firm": "C"},
    {"type": "cancel", **WHO, "request_id": "2"},
]
FIELDS = sorted({name for message in PLAIN for name in message} | {"underlying", "aon", "legs"})
VALUES = [
    *(None, True, 0, 1, -1, 1.0, 1.5, 1_000_000, 1_000_001, [], {}),
    *("", " ", "x" * 64, "x" * 65, "é", "\x7f", "\n", "\u202e", '"', "1.00001", "-1", "1e3"),
    *("sell", "gtc", "specialist", "quote", "order", "cancel", "XYZ   300118C00050000", "X Y"),
]


def frame(*messages, **more):
    whole = {"type": "commands", "first": 1, "commands": messages, **more}
    return json.dumps(whole, ensure_ascii=False).encode()


def the_long_way(message):
    try:
        return [parse_command(message)], []
    except MalformedError as error:
        return [], [str(error)]


@pytest.mark.parametrize("message", PLAIN, ids=lambda message: message["type"])
def test_a_plain_command_takes_the_short_way(message):
    (command,) = decode(frame(message)).commands
    assert isinstance(command, Command)
    assert command == parse_command(message)


def test_no_change_to_a_message_parts_the_two_ways():
    random, short = Random(1), 0
    for _ in range(5_000):
        message = dict(random.choice(PLAIN))
        for name in random.sample(FIELDS, random.randint(1, 2)):
            if random.random() < 0.2:
                message.pop(name, None)
            else:
                message[name] = random.choice(VALUES)
        decoded = decode(frame(message)).commands
        short += isinstance(decoded[0], Command)
        commands, errors = authorise_each(None, decoded, 1)
        assert (commands, [error.text for error in errors]) == the_long_way(message)
    assert short > 200


def test_a_firm_cannot_act_for_another_by_the_short_way():
    commands, errors = authorise_each("B", decode(frame(*PLAIN)).commands, 7)
    assert commands == []
    assert [(error.reason, error.number) for error in errors] == [
        ("forbidden", n) for n in (7, 8, 9)
    ]


@pytest.mark.parametrize(
    "data",
    [
        frame(*PLAIN, first=0),
        frame(*PLAIN, extra=1),
        frame(*PLAIN * 400),
        frame(*PLAIN)[:-1],
        frame(*PLAIN).replace(b'"X"', b'"\t"'),
        frame(None).replace(b"null", b"[" * 100_000 + b"]" * 100_000),
    ],
    ids=["number", "field", "length", "cut short", "raw tab", "depth"],
)
def test_a_bad_frame_is_refused_whole(data):
    with pytest.raises(RefusedError) as refusal:
        decode(data)
    assert refusal.value.reply.reason == "malformed"
