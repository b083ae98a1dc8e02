"""One firm's order-entry session: its messages go to the journal, each exactly once.

A message is held, in the session layer's sense, until its commands are durable, and its MsgSeqNum
is journalled with them. After a crash the journal says which held messages arrived, and the firm is
asked to resend only the others.
"""

from collections import deque
from collections.abc import Callable
from typing import Protocol

from cluster.config import ORDER_ENTRY_COMP_ID, Firm
from cluster.fix.application import Application, SessionConfig
from cluster.fix.message import Message
from cluster.fix.parser import Parser
from cluster.fix.session import Session
from cluster.fix.store import Store
from cluster.passwords import check_password
from gateway.board import Board
from gateway.fix.market_data import Subscriptions
from gateway.fix.translator import TYPES, Translator
from gateway.intake import Intake
from gateway.memory import Source


class Floor(Protocol):
    """What the desks share."""

    store: Store
    parser: Parser
    intake: Intake
    board: Board

    def on_logon(self, desk: "Desk") -> None: ...

    def on_logout(self, desk: "Desk") -> None: ...

    def commit(self) -> None: ...

    def when_intake_clears(self, callback: Callable[[], None]) -> None: ...


class Desk(Application):
    def __init__(self, firm: Firm, floor: Floor) -> None:
        self.firm = firm
        self.user = f"fix:{firm.comp_id}"  # in the journal, where no native username has a colon
        self.since: int | None = None  # the journal's position at its first logon ever
        config = SessionConfig(
            ORDER_ENTRY_COMP_ID, firm.comp_id, owner=firm.name, authenticate=self._authenticate
        )
        self.session = Session(config, self, floor.store, parser=floor.parser)
        self.translator = Translator(firm.name, floor.intake.router, floor.board.auctions)
        self._floor = floor
        self._subscriptions = Subscriptions(self.session, floor.board, floor.intake.router)
        self._resets = -1  # `Ledger.resets`, as last committed
        self._source: Source = ("", "")
        self._held: deque[tuple[Source, int]] = deque()
        self._durable = 0  # how many of those are

    def recover(self, since: int) -> None:
        self.since = since
        resets = self.session.ledger.resets
        durable = self._floor.intake.progress(self._source_after(resets)).durable
        self.session.inbound.restore(resets, durable)

    def on_durable(self, source: Source, seq: int) -> None:
        held = self._held
        while held and held[0][0] == source and held[0][1] <= seq:
            held.popleft()
            self._durable += 1

    def release(self) -> None:
        """There is no hurry, since `recover` makes up for it: call it when a commit is due."""
        if self._durable:
            self.session.inbound.release(self._durable)
            self._durable = 0

    def on_logon(self, session: Session) -> None:
        self._floor.on_logon(self)

    def on_logout(self, session: Session) -> None:
        self._subscriptions.end_all()
        self._floor.on_logout(self)

    def on_message(self, session: Session, message: Message) -> None:
        if message.type in TYPES:
            self._take(session, message)
        elif message.type == "V":
            self._subscriptions.on_market_data_request(message)
        elif message.type == "x":
            self._subscriptions.on_security_list_request(message)
        else:
            session.reject_unsupported(message)

    def _take(self, session: Session, message: Message) -> None:
        floor = self._floor
        session.inbound.hold(message.seq)
        if self._resets != session.ledger.resets:
            # The journal must not hold numbers of a sequence that a crash could make us forget.
            floor.commit()
            self._resets = session.ledger.resets
            self._source = self._source_after(self._resets)
        self._held.append((self._source, message.seq))
        floor.intake.take(self.translator.translate(message), self._source, message.seq)
        if floor.intake.full:
            session.pause()
            floor.when_intake_clears(session.resume)

    def _source_after(self, resets: int) -> Source:
        """`since` tells this store's sequences from those of one that was lost."""
        return self.user, f"{self.since}.{resets}"

    def _authenticate(self, username: str, password: str) -> bool:
        return check_password(password, self.firm.password_hash) and username == self.firm.comp_id
