from collections import Counter

import orjson
import pytest

from cluster.errors import InputError
from cluster.events import AuctionStarted, Fill, Rejected, StockSettled
from cluster.validation import parse_command
from ops.load.batch import ticket_of
from ops.load.market import Market
from ops.load.mix import PROFILES, STEADY, Mix, Weights, read_mix
from ops.replay import Replay

FIRMS = ["A", "B", "C", 'D "quoted"']


def trade(market, batches=100, size=100, replay=None):
    """The flow at 10,000 messages a second. Returns its batches and their events."""
    replay = replay or Replay()

    def send(messages):
        return [event for each in messages for event in replay.send(parse_command(each))]

    assert not [event for event in send(market.setup()) if isinstance(event, Rejected)]
    sent, events = [], []
    for _ in range(batches):
        sent.append(market.next_commands(size))
        fresh = send(sent[-1].messages()) + replay.wait(size // 10)
        market.observe(fresh)
        events += fresh
    return sent, events


@pytest.mark.parametrize("profile", PROFILES)
def test_every_profile_trades_with_few_rejects(profile):
    batches, events = trade(Market(1, 200, FIRMS, "0A", PROFILES[profile]))
    assert {len(batch) for batch in batches} == {100}
    rejects = Counter(event.reason for event in events if isinstance(event, Rejected))
    assert rejects.total() < 100, rejects
    assert {e.kind for e in events if isinstance(e, AuctionStarted)} == {"pixl", "cola"}
    filled = {event.kind for event in events if isinstance(event, Fill)}
    assert filled == {"order", "quote", "agency", "contra", "response", "sweep"}
    tickets = {ticket for batch in batches for ticket in batch.tickets if ticket}
    assert tickets <= set(map(ticket_of, events))


def test_stock_option_orders_trade():
    mix = Mix(weights=Weights(quote=9, stock_option=1))
    batches, events = trade(Market(1, 5, FIRMS, "0A", mix), batches=5)
    takers = [ticket for batch in batches for ticket in batch.takers]
    assert len(takers) > 10
    assert sum(isinstance(e, StockSettled) and e.executed for e in events) == len(takers)


def test_a_seed_gives_one_flow():
    def flow(seed):
        batches, _ = trade(Market(seed, 20, FIRMS, "0A"), batches=20)
        assert orjson.loads(batches[0].array()) == batches[0].messages()
        return [batch.array() for batch in batches]

    assert flow(1) == flow(1) != flow(2)


def test_two_prefixes_share_an_exchange_without_meeting():
    replay = Replay()
    for prefix in ("0A", "0B"):
        market = Market(1, 20, FIRMS, prefix)
        _, events = trade(market, batches=10, replay=replay)
        replay.finish()
        assert {event.underlying for event in events} <= market.underlyings
        assert "duplicate_id" not in {e.reason for e in events if isinstance(e, Rejected)}


def test_an_order_that_has_filled_is_not_cancelled():
    mix = Mix(weights=Weights(order=5, marketable=4, cancel=2), series=2)
    _, events = trade(Market(1, 1, FIRMS, "0A", mix), batches=2_000, size=1)
    assert sum(isinstance(e, Fill) and not e.leaves for e in events) > 100
    assert not [event for event in events if isinstance(event, Rejected)]


def test_a_mix_file_changes_only_what_it_names(tmp_path):
    path = tmp_path / "mix.toml"
    path.write_text("series = 4\n[weights]\nquote = 3\npixl = 0.5\n")
    assert read_mix(path) == Mix(series=4, weights=Weights(quote=3, pixl=0.5), skew=STEADY.skew)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[weights]\nqoute = 1", "unknown key `weights.qoute`; did you mean `quote`"),
        ("serie = 4", "did you mean `series`"),
        ("[weights]\nquote = -1", ">= 0.0 - at `weights.quote`"),
        ("[weights]\nquote = nan", "weights.quote"),
        ("[weights]", "nothing to send"),
        ("series = ", "mix.toml: Invalid value"),
    ],
)
def test_a_bad_mix_file_is_refused_with_its_cause(tmp_path, text, complaint):
    path = tmp_path / "mix.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_mix(path)
