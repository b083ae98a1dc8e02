"""The sequencer's decisions, with no socket, file or clock: what is next, and at what time."""

from cluster.journal import Batch, Block

MAX_SENDERS = 64


class Order:
    def __init__(self) -> None:
        self.seq = 0
        self.time_us = 0
        self.epoch = 0
        self.senders: dict[str, tuple[int, int]] = {}  # the last batch of each, sealed or not
        self._sealed_senders: dict[str, tuple[int, int]] = {}
        self._admitted: list[Batch] = []

    @property
    def has_batches(self) -> bool:
        return bool(self._admitted)

    def recall(self, block: Block) -> None:
        """Takes in a block from the journal."""
        self.seq, self.time_us, self.epoch = block.last_seq, block.time_us, block.epoch
        if block.senders is not None:
            self.senders = block.senders
        for batch in block.batches:
            self.senders[batch.sender] = (batch.incarnation, batch.counter)
        self._sealed_senders = self.senders.copy()

    def admit(self, batch: Batch) -> bool:
        """Takes only a sender's very next batch, or a claim by a later incarnation of it."""
        if batch.sender not in self.senders and len(self.senders) >= MAX_SENDERS:
            return False
        incarnation, counter = self.senders.get(batch.sender, (0, 0))
        is_next = batch.incarnation == incarnation != 0 and batch.counter == counter + 1
        is_claim = batch.incarnation > incarnation and batch.counter == 0
        if is_next or is_claim:
            self.senders[batch.sender] = (batch.incarnation, batch.counter)
            self._admitted.append(batch)
        return is_next or is_claim

    def seal(self, now_us: int, with_senders: bool) -> Block:
        """The next block: all that was admitted, or else a clock record."""
        self.time_us = max(self.time_us, now_us)
        senders = self._sealed_senders if with_senders else None
        block = Block(self.seq + 1, self.time_us, self.epoch, self._admitted, senders)
        self.seq = block.last_seq
        self._admitted = []
        self._sealed_senders = self.senders.copy()
        return block
