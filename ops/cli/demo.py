"""demo."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import click

from cluster.commands import Leg
from cluster.config import MAX_SHARDS
from cluster.events import AuctionStarted, Event, Fill, Rejected
from cluster.journal import shard_of
from ops.cli.habits import json_option, print_events, print_table, say, scenario_path


@click.command()
@click.argument("file", type=scenario_path, required=False)
@click.option("--shards", type=click.IntRange(1, MAX_SHARDS), default=2, show_default=True)
@json_option
def demo(file: Path | None, shards: int, as_json: bool) -> None:
    """Play a scenario, or a built-in tour, on a throwaway cluster."""
    from cluster.topology import Layout
    from gateway.client import Client
    from ops.build import describe_build
    from ops.demo import TOUR, collect_drop_copy, firms_in
    from ops.play import Player
    from ops.running.control import throwaway_cluster
    from ops.scenario import read_scenario

    def tell(line: str) -> None:
        if not as_json:
            say(line)

    steps = read_scenario(file or TOUR)
    events: list[Event] = []
    tell(f"{describe_build()}. Starting a cluster of {shards} shard{'s' * (shards > 1)}...")
    with throwaway_cluster(shards, firms_in(steps), standbys=False) as directory:
        tell(f"Playing {file or 'a complex PIXL, a COLA and a stock-option order'}...")
        with Client.from_file(Layout(directory).operator) as client:
            for event in Player(client).play(steps):
                events.append(event)
                if as_json or isinstance(event, Rejected):
                    print_events([event], as_json)
        reports = collect_drop_copy(directory, [e for e in events if isinstance(e, Fill)])
    if not as_json:
        _print_fills(reports, events, shards)
        say(f"{len(reports)} fills, each as its firm received it over the FIX drop copy.")
        say("The cluster has stopped.")


def _print_fills(reports: Sequence[dict[str, Any]], events: Sequence[Event], shards: int) -> None:
    """One table for each auction, and one for each run of trades outside any."""
    from ops.display import instrument_name

    kinds = {e.auction: e.kind.upper() for e in events if isinstance(e, AuctionStarted)}
    for (underlying, auction), run in groupby(
        reports, lambda report: (report["underlying"], report.get("auction"))
    ):
        fills = list(run)
        legs = [Leg(leg["symbol"], leg["side"], leg["ratio"]) for leg in fills[0].get("legs", ())]
        what = f"{kinds.get(auction, 'Auction')} {auction}" if auction else "On the book"
        say()
        say(f"{what}, shard {shard_of(underlying, shards)}")
        say(f"  {instrument_name(fills[0].get('symbol'), legs, fills[0]['side'])}")
        print_table(
            ["Firm", "Order", "Side", "Qty", "Price", "Legs", "Under"],
            _rows(fills),
            numeric=["Qty", "Price"],
        )
    say()


def _rows(fills: Sequence[dict[str, Any]]) -> Iterator[list[object]]:
    from ops.display import series_name

    for fill in fills:
        prices = " / ".join(leg["price"] for leg in fill.get("legs", ()))
        terms = [fill[name] for name in ("firm", "id", "side", "qty", "price")]
        yield [*terms, prices or series_name(fill["symbol"]), fill.get("rule")]
