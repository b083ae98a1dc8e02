"""The bodies of the market data messages. Only stock tags are used."""

from collections.abc import Collection, Sequence

from cluster.commands import Leg
from cluster.events import (
    AuctionEnded,
    AuctionStarted,
    AuctionUpdated,
    StrategyListed,
    StrategyTop,
    Top,
    Trade,
)
from cluster.fix.wire import encode, timestamp_from_iso
from gateway.fix.replies import Tags

BID, OFFER, TRADE = "0", "1", "2"  # MDEntryType (269)
_NEW, _CHANGE, _DELETE = 0, 1, 2  # MDUpdateAction (279)
_SIDES = {"buy": 1, "sell": 2, None: None}
_EXPIRED = 7  # QuoteStatus (297)

Best = Top | StrategyTop


def name_of(best: Best) -> str:
    return best.symbol if isinstance(best, Top) else best.strategy


def full_refresh(
    request_id: str,
    types: Collection[str],
    about: str | Best,
    top: Best | None,
    trade: Trade | None,
) -> bytes:
    levels = [(kind, *_level(top, kind)) for kind in (BID, OFFER)]
    if trade is not None:
        levels.append((TRADE, trade.price, trade.qty))
    entries: list[Tags] = [
        [(269, kind), (270, price), (271, size)]
        for kind, price, size in levels
        if size and kind in types
    ]
    return encode("W", [(262, request_id), *_instrument(about), *_group(268, entries)])


def incremental_refresh(request_id: str, entries: Sequence[Tags]) -> bytes:
    return encode("X", [(262, request_id), *_group(268, entries)])


def changed_sides(types: Collection[str], before: Best | None, top: Best) -> list[Tags]:
    entries: list[Tags] = []
    for kind in (BID, OFFER):
        old, (price, size) = _level(before, kind), _level(top, kind)
        if kind in types and old != (price, size):
            action = _DELETE if not size else _CHANGE if old[1] else _NEW
            level: Tags = [(270, price or old[0]), (271, size)]
            entries.append([(279, action), (269, kind), *_instrument(top), *level])
    return entries


def new_trade(trade: Trade) -> Tags:
    day, _, time = timestamp_from_iso(trade.time).partition("-")
    terms: Tags = [(55, trade.symbol), (270, trade.price), (271, trade.qty)]
    return [(279, _NEW), (269, TRADE), *terms, (272, day), (273, time)]


def strategy(request_id: str, listed: StrategyListed) -> bytes:
    """A SecurityDefinition."""
    head: Tags = [(320, request_id), (322, f"{listed.underlying}-{listed.seq}"), (323, 1)]
    return encode("d", [*head, *_listing(listed)])


def security_list(
    request_id: str, listed: Sequence[str | StrategyListed], start: int, count: int
) -> bytes:
    head: Tags = [(320, request_id), (322, f"L{start // count + 1}"), (560, 0), (393, len(listed))]
    head.append((893, "Y" if start + count >= len(listed) else "N"))
    return encode("y", [*head, *_group(146, [_listing(x) for x in listed[start : start + count]])])


def no_securities(request_id: str, result: int) -> bytes:
    return encode("y", [(320, request_id), (322, "L0"), (560, result)])


def auction_notice(notice: AuctionStarted | AuctionUpdated) -> bytes:
    """A QuoteRequest, which is what the rule's Request for Response is."""
    terms: Tags = [
        (55, notice.symbol or notice.underlying),
        (167, "MLEG" if notice.legs else "OPT"),
    ]
    terms += [(54, _SIDES[notice.side]), (38, notice.qty), *_legs(notice.legs or ())]
    terms += [(60, timestamp_from_iso(notice.time)), (44, notice.price)]
    is_aon = isinstance(notice, AuctionStarted) and notice.aon
    text = f"{notice.kind} aon" if is_aon else notice.kind
    return encode("R", [(131, notice.auction), *_group(146, [terms]), (58, text)])


def auction_end(end: AuctionEnded) -> bytes:
    """A QuoteStatusReport."""
    head: Tags = [(131, end.auction), (117, end.auction), (55, end.underlying), (297, _EXPIRED)]
    return encode("AI", [*head, (60, timestamp_from_iso(end.time)), (58, end.reason)])


def _level(top: Best | None, kind: str) -> tuple[str | None, int]:
    if top is None:
        return None, 0
    return (top.bid, top.bid_size) if kind == BID else (top.ask, top.ask_size)


def _instrument(about: str | Best | StrategyListed) -> Tags:
    """A strategy goes by its underlying, and by its name in SecurityDesc."""
    if isinstance(about, StrategyTop | StrategyListed):
        return [(55, about.underlying), (167, "MLEG"), (107, about.strategy)]
    return [(55, about if isinstance(about, str) else about.symbol)]


def _listing(listed: str | StrategyListed) -> Tags:
    if isinstance(listed, str):
        return [(55, listed), (167, "OPT")]
    return [*_instrument(listed), *_legs(listed.legs)]


def _legs(legs: Sequence[Leg]) -> Tags:
    entries: list[Tags] = [[(600, x.symbol), (623, x.ratio), (624, _SIDES[x.side])] for x in legs]
    return _group(555, entries) if legs else []


def _group(count_tag: int, entries: Sequence[Tags]) -> Tags:
    return [(count_tag, len(entries)), *(tag for entry in entries for tag in entry)]
