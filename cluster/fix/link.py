"""The life of one connection of a session: logging on, staying alive, logging out.

    DOWN --connect--> LOGGING_ON --Logon--> UP --logout()--> LOGGING_OUT
                          |                  |                    |
                          +------------------+--------------------+--> CLOSING --disconnect--> DOWN

CLOSING asks the driver to write what is left and close the socket. What happens to each message
in between is in cluster.fix.session.
"""

import logging
from typing import Final

from cluster.fix import admin, tags
from cluster.fix.application import SessionConfig
from cluster.fix.clock import Clock
from cluster.fix.inbound import Inbound
from cluster.fix.ledger import Ledger
from cluster.fix.message import Message
from cluster.fix.outbound import Outbound
from cluster.fix.store import Store
from cluster.fix.wire import Envelope

DOWN: Final = 0
LOGGING_ON: Final = 1
UP: Final = 2
LOGGING_OUT: Final = 3
CLOSING: Final = 4

END_OF_DAY: Final = "End of the trading day: sequence numbers start again from 1"
MAX_HEARTBEAT_S: Final = 3_600
_PATIENCE: Final = 1.2  # heartbeat intervals: one, and a fifth for transmission

log: Final = logging.getLogger("fix")


class Link:
    def __init__(self, config: SessionConfig, store: Store, clock: Clock) -> None:
        self.config = config
        self.name = config.name
        self.clock = clock
        self.ledger = Ledger(store, config.name)
        self.inbound = Inbound(self.ledger)
        envelope = Envelope(config.version, config.sender_comp_id, config.target_comp_id)
        self.outbound = Outbound(envelope, self.ledger, clock)
        self.state = DOWN
        self.logons = 0
        self.is_paused = False
        self.last_reason = ""  # why the last connection ended
        self.peer_logged_out = False  # it ended with a Logout that we had not asked for
        self._is_initiator = False
        self._asked_reset = False
        self._heartbeat_s = config.heartbeat_s
        self._deadline_s = 0.0  # of LOGGING_ON or LOGGING_OUT
        self._last_heard_s = 0.0
        self._is_testing = False

    @property
    def is_logged_on(self) -> bool:
        return self.state == UP

    @property
    def is_down(self) -> bool:
        return self.state == DOWN

    def connect(self, initiate: bool = False) -> None:
        assert self.state == DOWN, f"{self.name} is already connected"
        self.state = LOGGING_ON
        self.last_reason = ""
        self.peer_logged_out = False
        self.outbound.buffer.clear()  # a late Reject is stored, and must not precede the Logon
        self._is_initiator = initiate
        self._deadline_s = self.clock.monotonic_s() + self.config.logon_timeout_s
        if initiate:
            is_new = self.config.reset_if_new and self.inbound.expected == 1
            self._asked_reset = reset = self.config.reset_on_logon or is_new
            if reset:
                self._reset()
            self.outbound.send_admin(admin.logon(self.config, self.config.heartbeat_s, reset))

    def logout(self, text: str = "") -> None:
        """Sends a Logout, and closes when it is answered or after `logout_timeout_s`."""
        if self.state == UP:
            self.outbound.mark_in_order()
            self.outbound.send_admin(admin.logout(text))
            self.outbound.is_open = False
            self.state = LOGGING_OUT
            self.last_reason = text or "logged out"
            self._deadline_s = self.clock.monotonic_s() + self.config.logout_timeout_s
        elif self.state == LOGGING_ON:
            self.close(text)

    def end_day(self) -> None:
        """Once the connection has ended, `roll` starts the numbers again."""
        self.ledger.set_day(self.ledger.delivered, True, True)
        if self.state == UP:
            self.logout(END_OF_DAY)

    def roll(self) -> None:
        """One step of it, of which a busy session takes many."""
        if self.ledger.is_roll_due and self.ledger.unwind():
            if self.inbound.expected > 1:
                self.ledger.set_stale_from(self.inbound.expected)
            self._reset()

    def close(self, reason: str) -> None:
        """Ends the connection without a Logout."""
        if self.state not in (DOWN, CLOSING):
            self.state = CLOSING
            self.last_reason = self.last_reason or reason
            self.outbound.is_open = False
            self.outbound.abandon_resend()

    def tick(self) -> None:
        """Runs the timers. Call it a few times a second."""
        now_s = self.clock.monotonic_s()
        if self.is_paused:
            self._heard()  # the silence is our own doing
        if self.state == LOGGING_ON and now_s >= self._deadline_s:
            self.close("no Logon in time")
        elif self.state == LOGGING_OUT and now_s >= self._deadline_s:
            self.close("no answer to our Logout")
        elif self.state == UP and self._heartbeat_s:
            silence = (now_s - self._last_heard_s) / self._heartbeat_s
            if self._is_testing:
                if silence >= 2 * _PATIENCE:
                    self.close("no answer to our TestRequest")
            elif silence >= _PATIENCE:
                # If it was we who stalled, the peer still gets its full time to answer.
                self._last_heard_s = now_s - _PATIENCE * self._heartbeat_s
                self._is_testing = True
                self.outbound.send_admin(admin.test_request(self.clock.stamp().decode()))
            elif now_s - self.outbound.last_sent_s >= self._heartbeat_s:
                self.outbound.send_admin(admin.heartbeat())

    def _heard(self) -> None:
        self._last_heard_s = self.clock.monotonic_s()
        self._is_testing = False

    def _reset(self) -> None:
        self.ledger.reset()
        self.inbound.reset()
        self.outbound.abandon_resend()

    def _abort(self, text: str) -> None:
        """A Logout that waits for no answer, for when the sequence cannot be trusted."""
        if self.state != LOGGING_OUT:
            self.outbound.send_admin(admin.logout(text))
        self.close(text)

    def _abort_too_low(self, message: Message) -> None:
        expected = self.inbound.expected
        self._abort(f"MsgSeqNum too low, expecting {expected} but received {message.seq}")

    def _is_from_peer(self, message: Message) -> bool:
        """A CompID that is missing or empty is left for the dictionary to fault."""
        ours, theirs = self.config.sender_comp_id, self.config.target_comp_id
        sender, target = message.get(tags.SENDER_COMP_ID), message.get(tags.TARGET_COMP_ID)
        return (not sender or sender == theirs) and (not target or target == ours)

    def _is_timely(self, message: Message) -> bool:
        skew_s = self.clock.skew_s(message.get(tags.SENDING_TIME) or "")
        return message.fault is not None if skew_s is None else skew_s <= self.config.max_skew_s

    def _admit(self, message: Message) -> bool:
        """Judges the first message of a connection. A refusal moves no sequence number."""
        if message.type == tags.LOGOUT and self._is_initiator:
            self.close(f"Logon refused: {message.get(tags.TEXT) or 'no reason given'}")
        elif message.type != tags.LOGON:
            self.close("the first message is not a Logon")
        elif message.version != self.config.version or not self._is_from_peer(message):
            self.close("the Logon is for another session")
        elif not self._is_timely(message):
            self.close(f"the Logon's SendingTime is over {self.config.max_skew_s} s out")
        elif objection := self._malformation(message) or self._imposture(message):
            self.ledger.set_refusals(self.ledger.refusals + 1)
            self.outbound.send_uncounted(admin.logout(objection))
            self.close(objection)
        return self.state == LOGGING_ON

    def _malformation(self, logon: Message) -> str:
        if logon.fault is not None:
            return f"Invalid Logon: {logon.fault}"
        if logon[tags.ENCRYPT_METHOD] != "0":
            return "EncryptMethod (98) must be 0"
        if not 0 <= int(logon[tags.HEART_BT_INT]) <= MAX_HEARTBEAT_S:
            return f"HeartBtInt (108) must be from 0 to {MAX_HEARTBEAT_S}"
        return ""

    def _imposture(self, logon: Message) -> str:
        check = self.config.authenticate
        if check and not check(logon.get(tags.USERNAME) or "", logon.get(tags.PASSWORD) or ""):
            return "Wrong Username (553) or Password (554)"
        return ""

    def _admit_to_day(self, logon: Message, wants_reset: bool) -> bool:
        """A peer whose own day began at another hour is rolled when it starts from 1.

        One that goes on from yesterday's numbers is refused: asked to fill the gap, it would send
        yesterday's orders again, and their ids are free by now.
        """
        if logon.seq == 1 and not wants_reset and self.inbound.expected > 1:
            self.end_day()
        self.roll()
        if self.ledger.is_roll_due:
            self.close("the session is still being rolled")
        elif (
            self.inbound.expected == 1
            and 0 < self.ledger.stale_from <= logon.seq
            and not wants_reset
        ):
            self.outbound.send_uncounted(admin.logout(END_OF_DAY))
            self.close(END_OF_DAY)
        return self.state != CLOSING

    def _log_on(self, logon: Message) -> bool:
        """Settles the sequence numbers and answers. The Logon's own number is not counted here."""
        wants_reset = logon.flag(tags.RESET_SEQ_NUM_FLAG)
        is_answer = self._is_initiator and self.state == LOGGING_ON
        if self.ledger.is_daily and not self._admit_to_day(logon, wants_reset):
            return False
        if is_answer:
            if wants_reset and not self._asked_reset:
                self.inbound.reset()
        elif wants_reset or self.config.reset_on_logon:
            self._reset()
        elif logon.seq > self.inbound.expected:
            # It may be this peer that we refused, and some engines count a refusal's number.
            self.ledger.skip(self.ledger.refusals)
        self.ledger.set_refusals(0)
        if logon.seq < self.inbound.expected:
            self._abort_too_low(logon)
            return False
        next_out = self.ledger.next_out
        wanted = int(logon.get(tags.NEXT_EXPECTED_MSG_SEQ_NUM) or next_out)
        if not 0 < wanted <= next_out:
            self._abort(f"NextExpectedMsgSeqNum is {wanted}, but our next is {next_out}")
            return False
        if not is_answer:
            self._heartbeat_s = int(logon[tags.HEART_BT_INT])
            self.outbound.send_admin(admin.logon(self.config, self._heartbeat_s, wants_reset))
        if wanted < next_out:
            self.outbound.resend(wanted, 0)
        self.state = UP
        self.logons += 1
        self.outbound.is_open = True
        log.info("%s logged on: next in %d, next out %d", self.name, logon.seq, next_out)
        return True
