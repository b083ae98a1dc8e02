"""The FIX session machine, for acceptor and initiator, FIX.4.4 and FIX.4.2.

It touches no socket. A driver calls `connect`, `receive`, `tick` and `disconnect`, and once a pass
`outbound.pump`; it then commits the store, and only then writes out `outbound.buffer`.

Each message passes three gates. `_screen` asks whether it is from our peer, and recent. `_sequence`
puts it in order, setting it aside if it is early. `_process` acts on it when its turn comes, and
that is also when an invalid one is rejected, so that each number is counted exactly once.
"""

from cluster.fix import admin, tags
from cluster.fix.application import Application, SessionConfig
from cluster.fix.clock import Clock
from cluster.fix.link import CLOSING, DOWN, END_OF_DAY, LOGGING_ON, LOGGING_OUT, UP, Link, log
from cluster.fix.message import (
    MISSING_TAG,
    WRONG_COMP_ID,
    WRONG_SENDING_TIME,
    WRONG_VALUE,
    Fault,
    Message,
)
from cluster.fix.parser import Parser, stock_parser
from cluster.fix.store import Store
from cluster.fix.wire import Framer, OversizedError


class Session(Link):
    def __init__(
        self,
        config: SessionConfig,
        application: Application,
        store: Store,
        clock: Clock | None = None,
        parser: Parser | None = None,
    ) -> None:
        super().__init__(config, store, clock or Clock())
        self._application = application
        self._parser = parser or stock_parser(config.version)
        self._framer = Framer()
        self._was_logged_on = False
        self._is_reading = False

    # For the application.

    def send(self, body: bytes) -> None:
        """Sends now if the peer is logged on and keeping up, and otherwise when it is."""
        self.outbound.send(body)

    def reject(self, message: Message, fault: Fault) -> None:
        log.warning("%s rejected message %d: %r", self.name, message.seq, str(fault))
        self.outbound.send_kept(admin.reject(message, fault))

    def reject_unsupported(self, message: Message) -> None:
        if message.type != tags.BUSINESS_REJECT:  # or two engines would trade them for ever
            reason = admin.UNSUPPORTED_MESSAGE_TYPE
            self.send(admin.business_reject(message, reason, "Unsupported Message Type"))

    def pause(self) -> None:
        """Delivers no more messages, and has the driver stop reading, until `resume`."""
        self.is_paused = True

    def resume(self) -> None:
        self.is_paused = False
        self._read()

    # For the driver.

    def receive(self, data: bytes) -> None:
        if self.state not in (DOWN, CLOSING):
            self._framer.feed(data)
            self._read()

    def disconnect(self, reason: str = "the connection closed") -> None:
        self.close(reason)
        self.state = DOWN
        self.is_paused = False
        self._framer = Framer()
        self.inbound.forget_gap()
        self.outbound.buffer.clear()
        if self._is_initiator and self.last_reason.endswith(END_OF_DAY):
            self._reset()
        log.info("%s disconnected: %r", self.name, self.last_reason)
        if self._was_logged_on:
            self._was_logged_on = False
            self._application.on_logout(self)

    def _read(self) -> None:
        if self._is_reading:  # the application resumed us from inside a callback
            return
        self._is_reading = True
        try:
            while self.state not in (DOWN, CLOSING) and not self.is_paused and self._step():
                pass
        except OversizedError as error:
            self.logout(str(error))
            self.close(str(error))
        finally:
            self._is_reading = False

    def _step(self) -> bool:
        message = self.inbound.take_due()
        if message is not None:
            self._process(message)
            return True
        frame = self._framer.next_frame()
        if frame is None:
            return False
        message = self._parser.parse(frame) if frame else None
        if message is None:
            # Once logged on it is ignored, and the next message shows the gap.
            if self.state == LOGGING_ON:
                self.close("a garbled Logon")
            return True
        self._heard()
        if self.state == LOGGING_ON:
            self._on_first_message(message)
        elif self._screen(message):
            self._sequence(message)
        return True

    def _on_first_message(self, message: Message) -> None:
        if self._admit(message) and self._log_on(message):
            self._count(message)
            self._was_logged_on = True
            self._application.on_logon(self)
            self.outbound.pump()

    def _screen(self, message: Message) -> bool:
        if message.seq < 0:
            self._abort("MsgSeqNum (34) is missing or not a number")
        elif message.version != self.config.version:
            self._count_if_due(message)
            self.logout("Incorrect BeginString")
        elif not self._is_from_peer(message):
            self._reject_and_log_out(message, Fault(WRONG_COMP_ID))
        elif not self._is_timely(message):
            self._reject_and_log_out(message, Fault(WRONG_SENDING_TIME))
        else:
            return True
        return False

    def _sequence(self, message: Message) -> None:
        if message.type in tags.ADMIN and message.fault is None and self._act_out_of_turn(message):
            return
        if message.seq == self.inbound.expected:
            self._process(message)
        elif message.seq > self.inbound.expected:
            self._count(message)
        elif message.flag(tags.POSS_DUP_FLAG):
            self._is_sound_duplicate(message)
        else:
            self._abort_too_low(message)

    def _act_out_of_turn(self, message: Message) -> bool:
        """Handles the messages that do not wait for a gap to be filled."""
        is_repeat = message.seq < self.inbound.expected and message.flag(tags.POSS_DUP_FLAG)
        if message.type == tags.SEQUENCE_RESET and not message.flag(tags.GAP_FILL_FLAG):
            self._on_sequence_reset(message)
        elif is_repeat:
            return False
        elif message.type == tags.LOGOUT:
            self._count_if_due(message)
            self._note_delivery(message)
            if self.state != LOGGING_OUT:
                self.peer_logged_out = True
                self.outbound.send_admin(admin.logout())
            self.close(message.get(tags.TEXT) or "the peer logged out")
        elif message.type == tags.RESEND_REQUEST:
            # If both sides have a gap and each waited for its own to be filled, neither would be.
            self._on_resend_request(message)
            self._count(message)
        elif message.type == tags.LOGON and message.flag(tags.RESET_SEQ_NUM_FLAG):
            if objection := self._malformation(message):
                self._abort(objection)
            elif self.state == UP and self._log_on(message):
                self._count(message)
        elif message.type == tags.LOGON and not message.flag(tags.POSS_DUP_FLAG):
            self._count_if_due(message)
            self._abort("A second Logon needs ResetSeqNumFlag (141)")
        else:
            return False
        return True

    def _note_delivery(self, logout: Message) -> None:
        """An orderly exchange of Logouts is the only receipt that FIX gives unasked."""
        if self.state != LOGGING_OUT:
            if tags.TEXT in logout:  # it may be giving up, and read no further
                return
            self.outbound.mark_in_order()
        if self.outbound.is_in_order:
            ledger = self.ledger
            ledger.set_day(ledger.next_out - 1, ledger.is_daily, ledger.is_roll_due)

    def _count(self, message: Message) -> None:
        """Takes note of a message's number, and asks for any that it skipped."""
        self._count_if_due(message)
        is_early = message.seq > self.inbound.expected
        if is_early and self.inbound.keep_early(message, self.clock.monotonic_s()):
            log.warning("%s expected %d, got %d", self.name, self.inbound.expected, message.seq)
            self.outbound.send_admin(admin.resend_request(self.inbound.expected))

    def _count_if_due(self, message: Message) -> None:
        if message.seq == self.inbound.expected:
            self.inbound.advance(message.seq + 1)

    def _process(self, message: Message) -> None:
        """Logons and ResendRequests were acted on when they came, and are only counted."""
        self.inbound.advance(message.seq + 1)
        if message.fault is not None:
            self.reject(message, message.fault)
        elif message.flag(tags.POSS_DUP_FLAG) and not self._is_sound_duplicate(message):
            pass
        elif message.type not in tags.ADMIN:
            self._application.on_message(self, message)
        elif message.type == tags.TEST_REQUEST:
            self.outbound.send_admin(admin.heartbeat(message[tags.TEST_REQ_ID]))
        elif message.type == tags.SEQUENCE_RESET:
            self._on_sequence_reset(message)
        elif message.type == tags.REJECT:
            log.warning("%s was sent a Reject: %r", self.name, repr(message))
            self._application.on_reject(self, message)

    def _is_sound_duplicate(self, message: Message) -> bool:
        """Checks a PossDup's OrigSendingTime, and rejects the message if that is wrong."""
        original = message.get(tags.ORIG_SENDING_TIME)
        sent = message.get(tags.SENDING_TIME) or ""
        if original is None:
            if message.type == tags.SEQUENCE_RESET:  # a gap fill has no original
                return True
            self.reject(message, Fault(MISSING_TAG, tags.ORIG_SENDING_TIME))
            return False
        if original[: len(sent)] > sent:
            self._reject_and_log_out(message, Fault(WRONG_SENDING_TIME))
            return False
        return True

    def _on_sequence_reset(self, message: Message) -> None:
        new_seq, expected = int(message[tags.NEW_SEQ_NO]), self.inbound.expected
        if new_seq >= expected:
            self.inbound.jump(new_seq)
        else:
            detail = f"NewSeqNo {new_seq} would lower the sequence from {expected}"
            self.reject(message, Fault(WRONG_VALUE, None, detail))

    def _on_resend_request(self, message: Message) -> None:
        first, last = int(message[tags.BEGIN_SEQ_NO]), int(message[tags.END_SEQ_NO])
        if not 0 < first < self.ledger.next_out:
            detail = f"we have sent 1 to {self.ledger.next_out - 1}"
            self.reject(message, Fault(WRONG_VALUE, tags.BEGIN_SEQ_NO, detail))
        elif last != 0 and last < first:
            self.reject(message, Fault(WRONG_VALUE, tags.END_SEQ_NO))
        else:
            log.info("%s was asked to resend %d to %d", self.name, first, last)
            self.outbound.resend(first, last)

    def _reject_and_log_out(self, message: Message, fault: Fault) -> None:
        self._count_if_due(message)
        self.reject(message, fault)
        self.logout(str(fault))
