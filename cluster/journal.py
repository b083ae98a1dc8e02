"""What the journal holds, and what the sequencer is sent.

One entry is a block: everything that one sync made durable, under one timestamp. A block holds its
senders' batches as they came, so the sequencer never decodes a command. Each command is a record
with its own `seq`; a block with none is one clock record. An entry's position is its last `seq`.
"""

import zlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import attrgetter

import msgspec
from msgspec import Struct

from cluster.commands import AnyCommand, Command
from cluster.storage.segments import Format

FORMAT = Format(b"PIXLJRNL", 1, ".journal")

# Beside each command lies one byte, its lane, from which a shard tells whether the command is its
# own without decoding it. Lanes do not depend on the shard count, so that can change.
LANES = 240
EVERY_LANE = 240


class Batch(Struct, tag="batch", array_like=True, gc=False):
    """`counter` counts a sender's batches from 0 within each incarnation of it."""

    sender: str
    incarnation: int
    counter: int
    lanes: bytes = b""
    lines: bytes = b""  # the commands, as JSON Lines
    note: bytes = b""  # the sender's own, made durable with the commands
    ends_day: bool = False  # it holds an `end_day`, so it ends its block and its segment


class Block(Struct, array_like=True, gc=False):
    seq: int  # of its first record
    time_us: int
    epoch: int
    batches: list[Batch]
    # Each sender's incarnation and counter before this block. The first block of every segment
    # has them, so a sequencer recovers from the last segment alone.
    senders: dict[str, tuple[int, int]] | None = None

    @property
    def ends_day(self) -> bool:
        return bool(self.batches) and self.batches[-1].ends_day

    @property
    def last_seq(self) -> int:
        return self.seq + max(1, sum(len(batch.lanes) for batch in self.batches)) - 1


class Wake(Struct, tag="wake", array_like=True, gc=False):
    """A matcher's next deadline: the sequencer writes a block no earlier than that."""

    shard: int
    time_us: int
    position: int  # of the last block that it has applied


class Receipt(Struct, array_like=True, gc=False):
    """The last batch of this sender that is durable, and a position at or past it."""

    incarnation: int
    counter: int
    position: int


encode = msgspec.msgpack.Encoder().encode
decode_block = msgspec.msgpack.Decoder(Block).decode
decode_receipt = msgspec.msgpack.Decoder(Receipt).decode
decode_request = msgspec.msgpack.Decoder[Batch | Wake](Batch | Wake).decode
_UNDERLYING = attrgetter("underlying")
_COMMAND_ENCODER = msgspec.json.Encoder()
_COMMAND_DECODER = msgspec.json.Decoder[Command](AnyCommand)
decode_command = _COMMAND_DECODER.decode


@lru_cache(maxsize=65_536)
def lane_of(underlying: str) -> int:
    return zlib.crc32(underlying.encode()) % LANES if underlying else EVERY_LANE


def shard_of(underlying: str, shards: int) -> int:
    return lane_of(underlying) % shards


def lanes_of_shard(shard: int, shards: int) -> frozenset[int]:
    return frozenset([*range(shard, LANES, shards), EVERY_LANE])


def pack_commands(commands: Sequence[Command]) -> tuple[bytes, bytes]:
    """A batch's lanes and lines."""
    lanes = bytes(map(lane_of, map(_UNDERLYING, commands)))
    return lanes, _COMMAND_ENCODER.encode_lines(commands)


def commands_in(batch: Batch) -> list[Command]:
    return _COMMAND_DECODER.decode_lines(batch.lines)


def records_in(block: Block, lanes: frozenset[int] | None = None) -> Iterator[tuple[int, Command]]:
    """The block's commands with their `seq`: all of them, or those in `lanes`."""
    seq = block.seq
    for batch in block.batches:
        for lane, line in zip(batch.lanes, batch.lines.split(b"\n"), strict=False):
            if lanes is None or lane in lanes:
                yield seq, decode_command(line)
            seq += 1
