"""The active sequencer: admit batches, sync them as one block, and only then release anything."""

import logging

import msgspec

from cluster import journal
from cluster.config import MAX_SHARDS, Address
from cluster.errors import FatalError
from cluster.journal import Receipt, Wake
from cluster.origin import TRIM_MS, origin_position
from cluster.runtime import Runtime
from cluster.storage.frames import Frame
from cluster.storage.log import Log
from cluster.stream import StreamServer
from sequencer.order import Order

MAX_BLOCK_BYTES = 768 << 10  # a block is sealed once it passes this
# Older segments are checked whenever they are read, and by `pixl verify`.
SEGMENTS_CHECKED_AT_START = 4
_SLOW_TIME = 0.9

log = logging.getLogger(__name__)


class Leader:
    def __init__(
        self,
        runtime: Runtime,
        journal_log: Log,
        submit_address: Address,
        stream_address: Address,
        segments_checked: int = SEGMENTS_CHECKED_AT_START,
    ) -> None:
        self.order = Order()
        self.blocks = 0
        self.repeats = 0
        self.sync_ms = 0.0
        self._runtime = runtime
        self._log = journal_log
        self._admitted_bytes = 0
        self._owed_receipts: dict[bytes, str] = {}  # peer -> the sender's name
        self._wakes: dict[int, int] = {}  # shard -> its deadline
        self._stamped_ms = runtime.elapsed_ms()
        self._alarm_us: int | None = None
        self._recover(segments_checked)
        self._listener = runtime.listen(submit_address, self._on_request)
        self._stream = StreamServer(runtime, stream_address, self._log, lambda: self._log.position)
        self.order.epoch += 1
        self._commit(with_senders=True)
        log.info("leading in epoch %d from seq %d", self.order.epoch, self.order.seq)
        runtime.after_pass(self._flush)
        runtime.every(TRIM_MS, lambda: journal_log.trim(origin_position(journal_log.folder)))

    def close(self) -> None:
        """A last clock record, so that damage to the block before cannot pass for a torn write."""
        self._commit(with_senders=True)

    def _recover(self, segments_checked: int) -> None:
        def recall(frame: Frame) -> None:
            self.order.recall(journal.decode_block(frame.payload))

        self._log.origin = origin_position(self._log.folder)
        self._log.recover(min(self._log.starts[-segments_checked:], default=0), recall)
        if self.order.seq != self._log.position:  # the last segment holds no block yet
            self._log.recover(self._log.position - 1, recall)

    def _now_us(self) -> int:
        """If the wall clock is behind the journal, time runs a little slow until it catches up.
        Standing still instead would hold up every auction."""
        since_us = (self._runtime.elapsed_ms() - self._stamped_ms) * 1_000
        return max(self._runtime.time_us(), self.order.time_us + int(since_us * _SLOW_TIME))

    def _on_request(self, peer: bytes, message: bytes) -> None:
        try:
            request = journal.decode_request(message)
        except msgspec.DecodeError as error:
            log.warning("ignoring a malformed request: %s", error)
            return
        if isinstance(request, Wake):
            is_met = request.time_us <= self.order.time_us and request.position < self.order.seq
            if 0 <= request.shard < MAX_SHARDS and not is_met:
                self._wakes[request.shard] = request.time_us
            return
        self._owed_receipts[peer] = request.sender
        if self.order.admit(request):
            self._admitted_bytes += len(message)
            if request.ends_day:
                self._commit()
                self._log.cut()
                self._commit()  # the new day's first record shows that the old one is durable
            elif self._admitted_bytes >= MAX_BLOCK_BYTES:
                self._commit()
        elif request.incarnation:
            self.repeats += 1

    def _flush(self) -> None:
        """Whatever arrived during the last sync shares the next one: that is the group commit."""
        if self.order.has_batches or (self._wakes and min(self._wakes.values()) <= self._now_us()):
            self._commit()
        self._send_receipts()
        self._set_alarm()

    def _commit(self, with_senders: bool = False) -> None:
        block = self.order.seal(self._now_us(), with_senders or self._log.opens_segment)
        started_ms = self._stamped_ms = self._runtime.elapsed_ms()
        try:
            self._log.append(self.order.seq, journal.encode(block))
        except OSError as error:
            where = self._log.folder.describe("")
            raise FatalError(f"cannot write the journal in {where}: {error.strerror}") from None
        self.sync_ms += self._runtime.elapsed_ms() - started_ms
        self.blocks += 1
        self._admitted_bytes = 0
        self._wakes = {shard: due for shard, due in self._wakes.items() if due > block.time_us}
        self._stream.publish()
        self._send_receipts()

    def _send_receipts(self) -> None:
        assert not self.order.has_batches, "a receipt may only cover what is durable"
        for peer, sender in self._owed_receipts.items():
            incarnation, counter = self.order.senders.get(sender, (0, 0))
            self._listener.send(peer, journal.encode(Receipt(incarnation, counter, self.order.seq)))
        self._owed_receipts.clear()

    def _set_alarm(self) -> None:
        due_us = min(self._wakes.values(), default=None)
        if due_us is not None and (self._alarm_us is None or due_us < self._alarm_us):
            # At most a second ahead, so that a jump of the wall clock is noticed.
            now_us = self._now_us()
            self._alarm_us = alarm_us = min(due_us, now_us + 1_000_000)
            self._runtime.call_later((alarm_us - now_us) / 1_000, lambda: self._ring(alarm_us))

    def _ring(self, alarm_us: int) -> None:
        """Only wakes the loop: the flush that follows writes the clock record."""
        if self._alarm_us == alarm_us:
            self._alarm_us = None
