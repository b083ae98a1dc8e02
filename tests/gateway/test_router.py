import pytest

from cluster import journal
from cluster.commands import Refuse
from cluster.validation import parse_command
from gateway.router import Router
from tests.harness import CALL_50, listing, order

OTHER = "ABC300118C00050000"
PIXL = order("A", "agency", "buy", 1, None) | {"type": "pixl", "contra_capacity": "firm"}


def route(router, *messages):
    """Each command's underlying, or the reason that it was refused."""
    routed = [router.route(parse_command(message)) for message in messages]
    return [c.reason if isinstance(c, Refuse) else c.underlying for c in routed]


@pytest.fixture
def router():
    router = Router(any_firm=True)
    route(router, *listing(), *listing(OTHER))
    return router


def test_an_id_is_its_firms_own_across_underlyings(router):
    assert route(
        router,
        order("A", "1", "buy", 1, 1),
        order("A", "1", "buy", 1, 1, OTHER),
        order("B", "1", "buy", 1, 1, OTHER),
        {"type": "cancel", "firm": "A", "id": "1"},
        {"type": "cancel", "firm": "B", "id": "1"},
        {"type": "cancel", "firm": "C", "id": "1"},
    ) == ["XYZ", "duplicate_id", "ABC", "XYZ", "ABC", "unknown_order"]


def test_new_ids_of_replaces_and_pairs_are_used_up_too(router):
    replace = {"type": "replace", "firm": "A", "id": "1", "new_id": "2", "qty": 1, "price": 1}
    assert route(
        router,
        order("A", "1", "buy", 1, 1),
        replace,
        replace,
        {"type": "cancel", "firm": "A", "id": "2"},
        PIXL | {"contra_id": "2"},
        PIXL | {"id": "same", "contra_id": "same"},
    ) == ["XYZ", "XYZ", "duplicate_id", "XYZ", "duplicate_id", "duplicate_id"]


def test_instruments_must_be_listed_and_on_one_underlying(router):
    def spread(id, *symbols):
        legs = [{"symbol": symbol, "side": "buy", "ratio": 1} for symbol in symbols]
        return order("A", id, "buy", 1, 1, None, legs=legs)

    assert route(
        router,
        {"type": "list", "symbol": "XYZ7300118C00050000", "underlying": "XYZ"},
        {"type": "list", "symbol": CALL_50, "underlying": "ABC"},
        spread("1", "XYZ7300118C00050000", "XYZ"),
        spread("2", CALL_50, OTHER),
        spread("3", CALL_50, "NONE"),
        {"type": "halt", "underlying": "NONE"},
    ) == ["XYZ", "already_listed", "XYZ", "mixed_underlyings", "unknown_symbol", "unknown_symbol"]


def test_only_members_trade_where_the_cluster_has_members():
    assert route(
        Router(any_firm=False),
        listing()[0],
        order("A", "1", "buy", 1, 1),
        {"type": "firm", "firm": "A"},
        order("A", "1", "buy", 1, 1),
    ) == ["XYZ", "unknown_firm", "", "XYZ"]


def test_the_journal_rebuilds_it():
    messages = [*listing(), order("A", "1", "buy", 1, 1), order("A", "2", "buy", 1, 1, OTHER)]
    first, second = Router(any_firm=True), Router(any_firm=True)
    routed = [first.route(parse_command(message)) for message in messages]
    for command in journal.commands_in(journal.Batch("", 1, 1, *journal.pack_commands(routed))):
        second.remember(command)
    assert second.used_ids == first.used_ids == {"A": {"1": "XYZ", "2": "?"}}
    assert second.underlying_of == first.underlying_of
