"""FIX messages against the native commands that say the same."""

import pytest

from cluster.commands import Sync
from cluster.events import AuctionStarted, Synced
from cluster.fix.clock import Clock
from cluster.fix.wire import Envelope
from cluster.validation import parse_command
from gateway.fix import replies
from gateway.fix.dialect import new_parser
from gateway.fix.translator import Translator
from gateway.router import Router
from tests.gateway.firm import NOW, SPREAD, body, cross
from tests.harness import CALL_50, CALL_55, order

PARSER = new_parser()
AT = {"seq": 9, "time": "2026-01-05T14:30:00.000000Z", "underlying": "XYZ"}
LEGS = [
    {"symbol": CALL_50, "side": "buy", "ratio": 1},
    {"symbol": CALL_55, "side": "sell", "ratio": 1},
]
BUY_WRITE = "55=XYZ|555=2|600=XYZ|623=100|624=5|600=XYZ300118C00050000|624=1"
ORDER = order("A", "o", "buy", 10, "1.05", capacity="broker_dealer")
PIXL = order("A", "o", "buy", 10, "1.05") | {"type": "pixl", "stop": "1.05"}
PIXL |= {"contra_id": "o-contra", "contra_capacity": "firm"}


def parse(text):
    return PARSER.parse(Envelope("FIX.4.4", "A", "PIXL").seal(body(text), 2, Clock().stamp()))


def new_translator():
    router = Router(any_firm=True)
    router.route(parse_command({"type": "list", "symbol": CALL_50}))
    cola = AuctionStarted(**AT, auction="cola", kind="cola", qty=5, symbol=CALL_50)
    return Translator("A", router, {"cola": cola}), router


def translate(*texts):
    translator, router = new_translator()
    for text in texts:
        message = parse(text)
        assert message.fault is None, message.fault
        commands = translator.translate(message)
        for command in translator.translate(message) if text is not texts[-1] else ():
            router.route(command)
    return commands


def single(instrument=f"55={CALL_50}", more="", kind="D"):
    return f"{kind}|11=o|{instrument}|54=1|38=10.0|40=2|44=1.050|{NOW}|{more}".rstrip("|")


@pytest.mark.parametrize(
    "instrument",
    [
        "55=XYZ   300118C00050000",
        "55=XYZ|48=XYZ   300118C00050000|22=8",
        "55=XYZ|167=OPT|541=20300118|201=1|202=50",
        "55=XYZ|200=20300118|461=OCASPS|202=50.000",
        "55=XYZ|200=203001|205=18|201=1|202=50",
        "55=XYZ|200=203001w3|201=1|202=50",
        "55=XYZ|200=203001|201=1|202=50",
    ],
)
def test_each_spelling_of_a_series(instrument):
    assert translate(single(instrument)) == [parse_command(ORDER)]


@pytest.mark.parametrize(
    "legs",
    [
        SPREAD,
        "55=[N/A]|555=2|600=XYZ|608=OC|611=20300118|612=50|624=1|687=10|654=1"
        "|600=XYZ|610=203001|1358=1|612=55|623=1.0|624=2|564=O",
    ],
)
def test_each_spelling_of_legs(legs):
    expected = ORDER | {"symbol": None, "legs": LEGS}
    assert translate(single(legs, kind="AB")) == [parse_command(expected)]


@pytest.mark.parametrize(
    ("more", "fields"),
    [
        ("204=0|18=G|59=1", {"capacity": "customer", "aon": True, "tif": "gtc"}),
        ("204=8|59=4", {"capacity": "professional", "aon": True, "tif": "ioc"}),
        ("204=4|18=1 f|59=3", {"capacity": "away_market_maker", "iso": True, "tif": "ioc"}),
        ("204=5|529=5", {"capacity": "specialist"}),
        ("528=P|529=4", {"capacity": "market_maker"}),
        ("528=P|21=1|77=O|58=hello|15=USD", {"capacity": "firm"}),
        ("47=A|439=CLR|1=acc", {"capacity": "customer", "clearing_firm": "CLR", "account": "acc"}),
        ("453=2|448=B|452=1|448=CLR|452=4", {"clearing_firm": "CLR"}),
        ("9368=D|9380=Y", {"dna": True, "nbbo_protected": True}),
        ("9373=P", {"type": "response"}),
        ("9370=over", {"type": "response", "auction": "over"}),
        ("9370=cola|9373=P", {"type": "sweep", "auction": "cola", "capacity": "market_maker"}),
        ("9373=C|204=4", {"type": "sweep", "capacity": "away_market_maker"}),
    ],
)
def test_an_orders_terms(more, fields):
    assert translate(single(more=more)) == [parse_command(ORDER | fields)]


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        (cross("o", 10, "1.05", more="9371=1|18=f"), {"nwt": "market", "iso": True}),
        (cross("o", 10, "1.05", more="99=1.04|9378=Y"), {"stop": "1.04", "surrender": True}),
        (cross("o", 10, "1.05", more="9373=Q"), {"type": "qcc", "stop": None}),
        (cross("o", 10, "1.05").replace("528=A", "9371=2|9372=1.01"), {"nwt": "1.01"}),
        (
            cross("o", 10, "1.05").replace("528=G", "204=0|377=Y"),
            {"contra_capacity": "customer", "solicited": True},
        ),
        (
            cross("o", 10, "1.05").replace("550=0", "550=2"),
            {"id": "o-contra", "side": "sell", "capacity": "firm"}
            | {"contra_id": "o", "contra_capacity": "customer"},
        ),
    ],
)
def test_a_crosss_terms(text, fields):
    native = {name: value for name, value in (PIXL | fields).items() if value is not None}
    assert translate(text) == [parse_command(native)]


def test_a_leg_marked_short_is_sold_by_the_side_that_buys_the_strategy():
    [pixl] = translate(cross("o", 10, "-49", BUY_WRITE))
    assert (pixl.short, pixl.contra_short, pixl.legs[0].side) == ("short", None, "sell")


def test_a_cross_replace_improves_the_initiating_order():
    again = cross("new", 10, "1.04").replace("s|", "t|551=x-o|")
    improve = {"type": "improve", "firm": "A", "id": "o-contra", "request_id": "new-contra"}
    assert translate(cross("o", 10, "1.05"), again) == [parse_command(improve | {"stop": "1.04"})]


def test_a_quote_entrys_id_may_be_used_again():
    entry = "299=1|541=20300118|201=1|202=50|132=1"
    text = f"i|117=q|293=7|296=1|302=1|311=XYZ|9381=50|304=2|295=2|{entry}|{entry}"
    monitor, first, second, _ = translate(text + "|133=0", text)
    assert (monitor.underlying, monitor.volume) == ("XYZ", 50)
    assert (first.symbol, first.bid_size) == (CALL_50, 7)
    assert (first.id, second.id) == ("1#3", "1#4")


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (single(more="204=3"), "CustomerOrFirm (204) must be one of 0, 1, 2, 4, 5, 8, not 3"),
        (single(more="59=6"), "TimeInForce (59) must be one of"),
        (single().replace("44=1.050|", ""), "a limit order needs a Price (44)"),
        (single().replace("1.050", "1.00001"), "Price (44) must be a decimal"),
        (single().replace("11=o", "11=\udcff"), "the id must be text"),
        (single("55=XYZ|541=20300231|201=1|202=50"), "is not a date"),
        (single("55=XYZ|541=20300118|202=50"), "needs put or call"),
        (cross("o", 10, "1").replace("54=2", "54=1"), "one buying and one selling"),
        (cross("o", 10, "1").replace("38=10|528=G", "38=9"), "the same OrderQty"),
        (cross("o", 10, "1", more="9371=2"), "needs its price (9372)"),
        (f"q|11=q|530=1|{NOW}", "name the series"),
        ("Z|117=z|298=1", "name 1 to 1,000 series"),
        (f"S|117=s|55={CALL_50}|132=1", "needs its size"),
    ],
)
def test_what_is_unclear_is_refused_with_the_reason(text, why):
    [sync] = translate(text)
    assert isinstance(sync, Sync)
    synced = Synced(**AT, firm="A", token=sync.token, busy=False)
    assert why.encode() in replies.carried_by(synced).write(synced, replies.Outcome())[0]
