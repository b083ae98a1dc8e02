"""One firm's FIX messages as commands, with the reply that is to follow them."""

import logging
import re
from typing import Final

from cluster.commands import Command
from cluster.events import AuctionStarted
from cluster.fix.message import Message
from cluster.fix.tags import POSS_RESEND
from cluster.validation import MalformedError, parse_command
from gateway.fix import dialect, orders, quotes, replies
from gateway.fix.dialect import UnclearError, choice, quantity
from gateway.fix.orders import Native
from gateway.router import NOWHERE, Router

TYPES: Final = frozenset(("D", "AB", "F", "G", "AC", "s", "t", "u", "H", "i", "S", "Z", "q"))
REMEMBERED_INITIATORS: Final = 16_384  # an auction lasts a second at most

_ANSWERS: Final = {"P": "response", "C": "sweep"}
_FIELD: Final = re.compile(r"`(\w+)`")
_TAG_NAMES: Final = {
    "account": "Account (1)",
    "ask": "OfferPx (133)",
    "ask_size": "OfferSize (135)",
    "auction": "AuctionID (9370)",
    "bid": "BidPx (132)",
    "bid_size": "BidSize (134)",
    "contra_account": "Account (1)",
    "contra_id": "ClOrdID (11)",
    "id": "the id",
    "legs": "NoLegs (555)",
    "new_id": "ClOrdID (11)",
    "nwt": "the NWT price (9372)",
    "price": "Price (44)",
    "qty": "OrderQty (38)",
    "ratio": "LegRatioQty (623)",
    "request_id": "ClOrdID (11)",
    "stop": "the stop (44)",
    "symbol": "Symbol (55)",
}

log: Final = logging.getLogger(__name__)


class Translator:
    """`auctions` are those running, by id. Every command is the firm's, whatever a tag says."""

    def __init__(self, firm: str, router: Router, auctions: dict[str, AuctionStarted]) -> None:
        self._firm = firm
        self._router = router
        self._auctions = auctions
        self._initiators: dict[str, str] = {}  # initiating orders' ids, by any id that names one

    def translate(self, message: Message) -> list[Command]:
        """For a valid message of one of TYPES. All of it is taken, or it is refused whole."""
        try:
            return self._commands(message)
        except UnclearError as unclear:
            text = str(unclear)
        except MalformedError as malformed:
            text = _FIELD.sub(_tag_name, str(malformed).partition(": ")[2])
        except Exception:
            # Nothing has been routed yet. A crash would only bring the message again, by resend.
            log.exception("cannot translate %r", repr(message)[:1_000])
            text = "the exchange could not read this message"
        return [replies.carry(replies.refusal(message, text), self._firm, NOWHERE)]

    def note_initiator(self, name: str, initiating_id: str) -> None:
        """A replace of `name` is an improvement from now on."""
        self._initiators[name] = initiating_id
        if len(self._initiators) > REMEMBERED_INITIATORS:
            del self._initiators[next(iter(self._initiators))]

    def forget_initiators(self) -> None:
        """At the end of a day, when their ids may come to name other orders."""
        self._initiators.clear()

    def _commands(self, message: Message) -> list[Command]:
        kind = message.type
        if kind == "D" or kind == "AB":
            if message.flag(POSS_RESEND) and message[11] in self._used_ids():
                return [self._status(message)]
            if dialect.AUCTION_ID in message or dialect.AUCTION_TYPE in message:
                return [self._answer(message, orders.answer(message))]
            return [self._parse(orders.order(message))]
        if kind == "F":
            return [self._cancel(message[41], message[11])]
        if kind == "i":
            return self._mass_quote(message)
        if kind == "G" or kind == "AC":
            return [self._replace(message)]
        if kind == "s":
            return [self._cross(message)]
        if kind == "H":
            return [self._status(message)]
        if kind == "S":
            return self._quote(message)
        if kind == "Z":
            return self._quote_cancel(message)
        if kind == "q":
            report = replies.MassCancelReport(1, replies.echo(message[11]), message[530])
            return self._answered([quotes.order_cancel(message)], report)
        _, contra = orders.agency_and_contra(message)
        if kind == "u":
            return [self._cancel(side[41], side[11]) for side in message.group(552)]
        named = contra.get(41) or self._initiators.get(_cross_name(message[551])) or contra[11]
        return [self._improve(message, self._initiators.get(named, named), contra[11])]

    def _parse(self, native: Native) -> Command:
        native["firm"] = self._firm
        return parse_command(native)

    def _used_ids(self) -> dict[str, str]:
        return self._router.used_ids.get(self._firm) or {}

    def _cancel(self, order_id: str, request_id: str) -> Command:
        return self._parse({"type": "cancel", "id": order_id, "request_id": request_id})

    def _replace(self, message: Message) -> Command:
        named = message[41]
        if named in self._initiators or dialect.NWT_TYPE in message or dialect.NWT_PRICE in message:
            return self._improve(message, self._initiators.get(named, named), message[11])
        native: Native = {"type": "replace", "id": named, "new_id": message[11]}
        native["qty"], native["price"] = quantity(message.get(38)), orders.limit_price(message)
        return self._parse(native)

    def _improve(self, message: Message, initiating_id: str, request_id: str) -> Command:
        native: Native = {"type": "improve", "id": initiating_id, "request_id": request_id}
        native["stop"] = orders.stop_price(message)
        native["nwt"] = orders.nwt(orders.cross_terms(message))
        command = self._parse(native)
        self._note_names(message, request_id, initiating_id)  # FIX chains each to the one before
        return command

    def _cross(self, message: Message) -> Command:
        native = orders.cross(message)
        command, contra_id = self._parse(native), str(native["contra_id"])
        self._note_names(message, contra_id, contra_id)
        return command

    def _note_names(self, message: Message, order_id: str, initiating_id: str) -> None:
        if order_id not in self._used_ids():  # or a refused repeat would hide the real order
            self.note_initiator(order_id, initiating_id)
        if 548 in message:
            self.note_initiator(_cross_name(message[548]), initiating_id)

    def _answer(self, message: Message, native: Native) -> Command:
        """A sweep if it answers a COLA, and otherwise a response."""
        marked = choice(_ANSWERS, message.get(dialect.AUCTION_TYPE) or "P", "AuctionType (9373)")
        notice = self._auctions.get(str(native["auction"]))
        if notice.kind == "cola" if notice is not None else marked == "sweep":
            native["type"] = "sweep"
            native["capacity"] = dialect.capacity(message, "market_maker")
        if notice is not None and native.get("symbol") in (None, notice.underlying):
            _name_instrument(native, notice)
        return self._parse(native)

    def _status(self, message: Message) -> Command:
        underlying = self._used_ids().get(message[11], NOWHERE)
        return replies.carry(replies.status(message), self._firm, underlying)

    def _quote(self, message: Message) -> list[Command]:
        if 131 in message or dialect.AUCTION_ID in message:
            return [self._answer(message, orders.quoted_answer(message))]
        quote_id = quotes.QuoteIds(self._used_ids()).unique(message[117])
        native = quotes.quote(message, quote_id, None, message)
        return self._answered([native], replies.quote_ack(message, 1))

    def _mass_quote(self, message: Message) -> list[Command]:
        ids = quotes.QuoteIds(self._used_ids())
        natives: list[Native] = []
        names: list[tuple[str, str]] = []
        monitors: dict[str, Native] = {}
        if not 0 < sum([len(each.group(295)) for each in message.group(296)]) <= quotes.MAX_ENTRIES:
            raise UnclearError(f"a MassQuote has 1 to {quotes.MAX_ENTRIES:,} entries (295)")
        for quote_set in message.group(296):
            set_id, root = replies.echo(quote_set[302]), quote_set.get(311)
            monitor = quotes.risk_monitor(quote_set) or quotes.risk_monitor(message)
            for entry in quote_set.group(295):
                native = quotes.quote(entry, ids.unique(entry[299]), root, message)
                natives.append(native)
                names.append((set_id, replies.echo(entry[299])))
                if monitor is not None and (underlying := self._underlying(native)) != NOWHERE:
                    monitors[underlying] = monitor | {"underlying": underlying}
        ack = replies.quote_ack(message, len(natives))
        ack.entries = names
        return [self._parse(each) for each in monitors.values()] + self._answered(natives, ack)

    def _quote_cancel(self, message: Message) -> list[Command]:
        natives = quotes.quote_cancels(message)
        ack = replies.quote_ack(message, len(natives))
        ack.status = str(int(message[298]))  # QuoteStatus has the same codes for what was cancelled
        return self._answered(natives, ack)

    def _answered(self, natives: list[Native], reply: replies.Reply) -> list[Command]:
        commands = [self._parse(native) for native in natives]
        underlyings = {self._underlying(native) for native in natives}
        underlying = underlyings.pop() if len(underlyings) == 1 else ""
        commands.append(replies.carry(reply, self._firm, underlying))
        return commands

    def _underlying(self, native: Native) -> str:
        """Where the router will send it. Empty means everywhere."""
        symbol = native.get("symbol") or native.get("underlying")
        return "" if symbol is None else self._router.underlying_of.get(str(symbol), NOWHERE)


def _name_instrument(native: Native, notice: AuctionStarted) -> None:
    """An answer that gives only the auction's id is in the instrument of the notice."""
    if not native.get("legs"):
        legs = [{"symbol": x.symbol, "side": x.side, "ratio": x.ratio} for x in notice.legs or ()]
        native["symbol"], native["legs"] = notice.symbol, legs or None


def _cross_name(cross_id: str) -> str:
    """A CrossID, told apart from the ClOrdIDs."""
    return "\x01" + replies.echo(cross_id)


def _tag_name(field: re.Match[str]) -> str:
    return _TAG_NAMES.get(field[1], field[1])
