from random import Random

import msgspec
import pytest

from cluster import commands, journal
from cluster.validation import MalformedError, parse_command
from tests.harness import CALL_50, order

GOOD = order("A", "1", "buy", 10, "1.05")
LEG = {"symbol": CALL_50, "side": "buy", "ratio": 1}


def test_prices_may_be_numbers_and_symbols_padded():
    loose = GOOD | {"price": 1.05, "symbol": "XYZ   300118C00050000", "qty": 10.0, "tif": None}
    assert parse_command(loose) == parse_command(GOOD)
    assert parse_command(GOOD).price == 10_500


@pytest.mark.parametrize(
    ("message", "error"),
    [
        ([], "expected a JSON object, not []"),
        ({}, "`type` is missing"),
        ({"type": "ordr"}, 'unknown type "ordr"; did you mean `order`?'),
        ({"type": "stock_result", "match_id": "m", "executed": True}, "unknown type"),
        (GOOD | {"prise": 1}, 'unknown field "prise"; did you mean `price`?'),
        (GOOD | {"underlying": "ABC"}, 'unknown field "underlying"'),
        (GOOD | {"side": None}, "`side` is missing"),
        (GOOD | {"side": "BUY"}, '`side` must be one of "buy", "sell", not "BUY"'),
        (GOOD | {"qty": True}, "`qty` must be a whole number from 1 to 1,000,000, not true"),
        (GOOD | {"qty": 1.5}, "`qty` must be a whole number"),
        (GOOD | {"qty": 10**30}, "`qty` must be a whole number"),
        (GOOD | {"price": "1,05"}, "`price` must be a decimal"),
        (GOOD | {"price": float("nan")}, "`price` must be a decimal"),
        (GOOD | {"id": "a\x01b"}, r'printable characters, not "a\u0001b"'),
        (GOOD | {"id": "x" * 65}, "`id` must be text of 1 to 64"),
        (GOOD | {"legs": [LEG, LEG]}, "give either `symbol` or `legs`"),
        (GOOD | {"symbol": None, "legs": [LEG] * 17}, "a list of 1 to 16 legs"),
        (GOOD | {"symbol": None, "legs": [LEG | {"ratio": 0}]}, "leg: `ratio` must be"),
        ({"type": "halt"}, "give `underlying` or `symbol`"),
        ({"type": "list", "symbol": "XYZ"}, "an OSI option symbol"),
        ({"type": "configure", "pixl_ms": 99}, "from 100 to 1,000, not 99"),
    ],
)
def test_a_malformed_message_is_told_why(message, error):
    with pytest.raises(MalformedError) as raised:
        parse_command(message)
    assert error in str(raised.value)


def test_whatever_passes_can_be_read_back_from_the_journal():
    random = Random(1)
    values = [0, 1, -1, 100, 2**63, 1.5, 1e300, True, "", "buy", "market", "1.05", "XYZ", "\ud800"]
    values += ["é", CALL_50, [], {}, [LEG], [LEG | {"symbol": 5}], "2013", "customer", "short"]
    structs = commands.AnyCommand.__args__
    passed = 0
    for _ in range(20_000):
        struct = random.choice(structs)
        names = struct.__struct_fields__
        message = {name: GOOD.get(name, "x") for name in names if name in GOOD or "_id" in name}
        message |= {random.choice(names): random.choice(values) for _ in range(random.randrange(3))}
        try:
            command = parse_command(message | {"type": struct.__struct_config__.tag})
        except MalformedError:
            continue
        passed += 1
        batch = journal.Batch("test", 1, 1, *journal.pack_commands([command]))
        assert list(map(msgspec.to_builtins, journal.commands_in(batch))) == [
            msgspec.to_builtins(command)
        ]
    assert passed > 1_000
