"""Market data on an order-entry session.

It is of no use late, so it is never stored: a resend fills its numbers with a gap fill, and a
subscription ends with its connection. A slow reader is paced, and misses nothing.
"""

from collections.abc import Callable, Iterator, Sequence

from cluster.events import AuctionEnded, StrategyListed, StrategyTop, Top, Trade
from cluster.fix.message import Fields, Message
from cluster.fix.session import Session
from cluster.fix.wire import encode
from gateway.board import Board, Watch
from gateway.feed import Entry
from gateway.fix import notices
from gateway.fix.dialect import UnclearError
from gateway.fix.instruments import LEG, NO_SYMBOL, symbol_in
from gateway.fix.notices import BID, OFFER, TRADE
from gateway.protocol import Update
from gateway.router import Router

MAX_SUBSCRIPTIONS = 256  # of one session
LISTED_PER_MESSAGE = 100
_EVERYTHING = ("*", NO_SYMBOL)
_SNAPSHOT, _UNSUBSCRIBE = "0", "2"  # SubscriptionRequestType (263)
# MDReqRejReason (281).
_UNKNOWN_SYMBOL, _DUPLICATE_ID, _TOO_MANY, _UNSUPPORTED_ENTRY_TYPE = "0", "1", "2", "8"
_UNSUPPORTED, _NONE_FOUND = 1, 2  # SecurityRequestResult (560)


class _RefusedError(Exception):
    def __init__(self, code: str | None, text: str) -> None:
        super().__init__(text)
        self.code = code


class _Request(Watch):
    def __init__(self, session: Session, board: Board, router: Router, symbols: list[str]) -> None:
        super().__init__(board, symbols)
        self.on_finished: Callable[[], object] = lambda: None
        self._outbound = session.outbound
        wanted = set(symbols)
        if all(router.underlying_of[symbol] != symbol for symbol in symbols) and symbols:
            self._series = list(dict.fromkeys(symbols))
        else:
            self._series = [
                symbol
                for symbol, underlying in router.underlying_of.items()
                if symbol != underlying and (not wanted or symbol in wanted or underlying in wanted)
            ]

    def send(self, message: bytes) -> bool:
        if not self._outbound.has_room:
            return False
        self._outbound.send_admin(message)
        return True

    def after_snapshot(self, positions: list[int]) -> None:
        self.on_finished()


class _SecurityList(_Request):
    request_id = ""

    def write_snapshot(self, state: list[Update], positions: list[int]) -> Iterator[bytes]:
        listed: list[str | StrategyListed] = list(self._series)
        listed += [each for each in state if isinstance(each, StrategyListed)]
        if not listed:
            yield notices.no_securities(self.request_id, _NONE_FOUND)
        for start in range(0, len(listed), LISTED_PER_MESSAGE):
            yield notices.security_list(self.request_id, listed, start, LISTED_PER_MESSAGE)


class _MarketData(_Request):
    def __init__(
        self, session: Session, board: Board, router: Router, symbols: list[str], request: Message
    ) -> None:
        super().__init__(session, board, router, symbols)
        self._id = request[262]
        self._types = {entry[269] for entry in request.group(267)}
        self._streams = request[263] != _SNAPSHOT
        self._is_incremental = int(request.get(265) or 1) == 1
        self._tops: dict[str, notices.Best] = {}  # as last sent

    def write_snapshot(self, state: list[Update], positions: list[int]) -> Iterator[bytes]:
        self._tops = {each.symbol: each for each in state if isinstance(each, Top)}
        trades = {each.symbol: each for each in state if isinstance(each, Trade)}
        for symbol in self._series:
            top, trade = self._tops.get(symbol), trades.get(symbol)
            yield notices.full_refresh(self._id, self._types, symbol, top, trade)
        for update in state:
            if isinstance(update, StrategyTop):
                self._tops[update.strategy] = update
                yield notices.full_refresh(self._id, self._types, update, update, None)
            elif not isinstance(update, Top | Trade):
                yield from self._write(update)

    def after_snapshot(self, positions: list[int]) -> None:
        if self._streams:
            self.follow(positions)
        else:
            self.on_finished()

    def send_updates(self, entry: Entry, updates: list[Update]) -> bool:
        if not self._outbound.has_room:
            return False
        for update in updates:
            for message in self._write(update):
                self._outbound.send_admin(message)
        return True

    def _write(self, update: Update) -> Iterator[bytes]:
        if isinstance(update, Top | StrategyTop):
            name = notices.name_of(update)
            before = self._tops.pop(name, None)
            if update.bid_size or update.ask_size:
                self._tops[name] = update
            if not (changes := notices.changed_sides(self._types, before, update)):
                return
            if self._is_incremental:
                yield notices.incremental_refresh(self._id, changes)
            else:
                yield notices.full_refresh(self._id, self._types, update, update, None)
        elif isinstance(update, Trade):
            if TRADE in self._types and self._is_incremental:
                yield notices.incremental_refresh(self._id, [notices.new_trade(update)])
            elif TRADE in self._types:
                top = self._tops.get(update.symbol)
                yield notices.full_refresh(self._id, self._types, update.symbol, top, update)
        elif isinstance(update, StrategyListed):
            yield notices.strategy(self._id, update)
        elif isinstance(update, AuctionEnded):
            yield notices.auction_end(update)
        else:
            yield notices.auction_notice(update)


class Subscriptions:
    def __init__(self, session: Session, board: Board, router: Router) -> None:
        self._session = session
        self._board = board
        self._router = router
        self._open: dict[tuple[str, str], _Request] = {}  # by message type and the request's id

    def on_market_data_request(self, message: Message) -> None:
        key = (message.type, message[262])
        try:
            if message[263] == _UNSUBSCRIBE:
                if key not in self._open:
                    raise _RefusedError(None, "no subscription has this MDReqID (262)")
                self._open.pop(key).stop()
                return
            if not {entry[269] for entry in message.group(267)} & {BID, OFFER, TRADE}:
                text = "MDEntryType (269) may be 0, 1 or 2"
                raise _RefusedError(_UNSUPPORTED_ENTRY_TYPE, text)
            self._require_room(key)
            symbols = self._symbols(message.group(146))
            self._start(
                key, _MarketData(self._session, self._board, self._router, symbols, message)
            )
        except _RefusedError as refusal:
            self._session.send(encode("Y", [(262, key[1]), (281, refusal.code), (58, refusal)]))

    def on_security_list_request(self, message: Message) -> None:
        key = (message.type, message[320])
        try:
            self._require_room(key)
            symbols = self._symbols([message])
        except _RefusedError as refusal:
            result = _NONE_FOUND if refusal.code == _UNKNOWN_SYMBOL else _UNSUPPORTED
            self._session.send(notices.no_securities(key[1], result))
            return
        request = _SecurityList(self._session, self._board, self._router, symbols)
        request.request_id = key[1]
        self._start(key, request)

    def end_all(self) -> None:
        while self._open:
            self._open.popitem()[1].stop()

    def _require_room(self, key: tuple[str, str]) -> None:
        if key in self._open:
            raise _RefusedError(_DUPLICATE_ID, "a subscription already has this MDReqID (262)")
        if len(self._open) >= MAX_SUBSCRIPTIONS:
            text = f"a session may have {MAX_SUBSCRIPTIONS} subscriptions; name more in each"
            raise _RefusedError(_TOO_MANY, text)

    def _start(self, key: tuple[str, str], request: _Request) -> None:
        self._open[key] = request
        request.on_finished = lambda: self._open.pop(key)
        request.start()

    def _symbols(self, instruments: Sequence[Fields]) -> list[str]:
        """None means all. A strategy stands for its legs."""
        symbols = []
        try:
            for each in instruments:
                legs = [symbol_in(leg, LEG, each.get(55)) for leg in each.group(555)]
                underlyings = [underlying.get(311) for underlying in each.group(711)]
                symbols += legs or [symbol_in(each) or next(iter(underlyings), None)]
        except UnclearError as error:
            raise _RefusedError(_UNKNOWN_SYMBOL, str(error)) from None
        named = [symbol for symbol in symbols if symbol and symbol not in _EVERYTHING]
        for symbol in named:
            if symbol not in self._router.underlying_of:
                raise _RefusedError(_UNKNOWN_SYMBOL, f"{symbol[:64]} is not listed")
        return named if len(named) == len(symbols) else []
