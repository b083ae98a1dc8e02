"""The three commands that are nearly all traffic, typed so that msgspec checks them as it parses.

These forms accept less than cluster.validation does, and make the same command of what they
accept. Anything else goes the long way, which is also where every error gets its words.
"""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Raw, Struct

from cluster.commands import Capacity, Side, TimeInForce
from cluster.validation import MAX_QTY, MAX_TEXT
from gateway.protocol import MAX_COMMANDS, CommandNumber

_Text = Annotated[str, Meta(min_length=1, max_length=MAX_TEXT)]
_Size = Annotated[int, Meta(ge=0, le=MAX_QTY)]
_Qty = Annotated[int, Meta(ge=1, le=MAX_QTY)]


class Form(Struct, tag_field="type", forbid_unknown_fields=True, gc=False):
    firm: _Text
    id: _Text


class QuoteForm(Form, tag="quote"):
    symbol: _Text
    bid: str
    bid_size: _Size
    ask: str
    ask_size: _Size
    capacity: Capacity = "market_maker"


class OrderForm(Form, tag="order"):
    symbol: _Text
    side: Side
    qty: _Qty
    price: str
    capacity: Capacity
    tif: TimeInForce = "day"
    account: _Text | None = None
    clearing_firm: _Text | None = None


class CancelForm(Form, tag="cancel"):
    request_id: _Text | None = None


class Frame(Struct, forbid_unknown_fields=True, gc=False):
    """gateway.protocol.Commands, with its commands not yet parsed."""

    type: Literal["commands"]
    first: CommandNumber
    commands: Annotated[list[Raw], Meta(max_length=MAX_COMMANDS)]


decode_frame = msgspec.json.Decoder(Frame).decode
decode_form = msgspec.json.Decoder[Form](QuoteForm | OrderForm | CancelForm).decode
