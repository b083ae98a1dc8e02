"""What a load is made of: the built-in profiles, and a user's own from a TOML file."""

import tomllib
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from cluster.errors import InputError
from cluster.textfile import read_text
from cluster.validation import suggest

Weight = Annotated[float, Meta(ge=0, le=1e9)]


class Weights(Struct, frozen=True, kw_only=True):
    """How often each thing happens, relative to the rest. Answers to auctions come on top."""

    quote: Weight = 0
    order: Weight = 0  # rests on the book
    marketable: Weight = 0
    cancel: Weight = 0
    replace: Weight = 0
    complex: Weight = 0  # a vertical spread: most rest, and one in five trades with the legs
    stock_option: Weight = 0  # a buy-write, which another follows to trade with it
    pixl: Weight = 0
    complex_pixl: Weight = 0
    cola: Weight = 0


class Mix(Struct, frozen=True, kw_only=True):
    weights: Weights = Weights(
        quote=70,
        order=12,
        marketable=3,
        cancel=11,
        replace=2,
        complex=1.6,
        stock_option=0.05,
        pixl=0.2,
        complex_pixl=0.05,
        cola=0.1,
    )
    series: Annotated[int, Meta(ge=2, le=1_000)] = 6  # of each underlying
    skew: Annotated[float, Meta(ge=0, le=4)] = 0.8  # the nth busiest is 1 / n**skew as busy
    hot_share: Annotated[float, Meta(ge=0, le=1)] = 0  # goes to the first underlying, on top
    responders: Annotated[int, Meta(ge=0, le=16)] = 2  # to each auction
    max_resting: Annotated[int, Meta(ge=1, le=10_000_000)] = 20_000  # then orders become cancels
    at_the_open: bool = False  # start closed, with crossed books, and open everything at once
    burst: Annotated[float, Meta(ge=1, le=100)] = 1  # times the rate, for the first fifth


STEADY = Mix()
PROFILES = {
    "steady": STEADY,
    "open": Mix(weights=replace(STEADY.weights, order=16, marketable=8), at_the_open=True, burst=3),
    "auction-storm": Mix(
        weights=replace(STEADY.weights, quote=45, pixl=8, complex_pixl=3, cola=3), responders=3
    ),
    "hot-underlying": Mix(hot_share=0.8, series=20),
}


def read_mix(path: Path) -> Mix:
    """Keys left out are the steady profile's, except that a weight left out of a table is 0."""
    try:
        table = tomllib.loads(read_text(path))
        _require_known(table, Mix, "")
        _require_known(table.get("weights"), Weights, "weights.")
        mix = msgspec.convert(table, Mix)
    except (ValueError, msgspec.ValidationError) as error:
        raise InputError(f"{path}: {str(error).replace('`$.', '`')}") from None
    if not any(msgspec.structs.astuple(mix.weights)):
        raise InputError(f"{path}: every weight is 0, so there is nothing to send")
    return mix


def _require_known(table: object, shape: type[Struct], where: str) -> None:
    for key in table if isinstance(table, dict) else ():
        if key not in shape.__struct_fields__:
            raise ValueError(f"unknown key `{where}{key}`{suggest(key, shape.__struct_fields__)}")
