import pytest
from msgspec.structs import replace

from cluster.events import Accepted, Fill, LegFill, Synced, Top
from cluster.executions import events_in, mentions, pack_entry, pick
from tests.cluster.fix.samples import fill

FORGERY = '},{"type":"fill"\n<stock_order>'
EVENTS = [
    fill(),
    Accepted(1, "t", "XYZ", "A", FORGERY),
    replace(fill(), id=FORGERY, legs=(LegFill("XYZ", "buy", 1, 1, "1.00"),) * 2),
    Synced(1, "t", "XYZ", "A", token=FORGERY, busy=False),
    fill(),
]
ENTRY = pack_entry(EVENTS, [Top(1, "t", "XYZ", "XYZ300118C00050000")])


@pytest.mark.parametrize("kinds", [[Fill], [Synced], [Synced, Accepted, Fill]])
def test_picking_events_gives_what_decoding_them_all_would(kinds):
    types = [kind.__struct_config__.tag for kind in kinds]
    assert pick(ENTRY, *types) == [event for event in events_in(ENTRY) if type(event) in kinds]


def test_users_text_cannot_pass_for_an_event():
    assert mentions(ENTRY, "fill")
    assert not mentions(ENTRY, "stock_order")
    assert pick(pack_entry(EVENTS[1:2], []), "fill", "stock_order") == []
