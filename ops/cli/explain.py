"""explain."""

from pathlib import Path

import click

from ops.cli.habits import (
    BAD_INPUT,
    directory_option,
    fail,
    json_option,
    print_json,
    print_table,
    say,
    scenario_path,
)


@click.command()
@click.argument("auction", required=False)
@click.argument("file", required=False, type=scenario_path)
@directory_option
@json_option
def explain(auction: str | None, file: Path | None, directory: Path, as_json: bool) -> None:
    """Show an auction price by price: who was there, who got what, and why.

    AUCTION is the id of a PIXL, COLA or COOP, such as XYZ-A1; without one, all are listed. They
    come from the scenario FILE or, without one, from the cluster's journal.
    """
    from ops import explain as view

    if auction and file and Path(auction).is_file() and not file.exists():
        auction, file = str(file), Path(auction)
    elif auction and not file and (Path(auction).is_file() or auction.endswith(".jsonl")):
        file, auction = Path(auction), None
    explanations = view.explain(file, directory, auction)

    if auction not in explanations:
        if as_json:
            print_json({"auctions": list(explanations.values())})
        elif explanations:
            print_table(view.LIST_HEADINGS, map(view.summary, explanations.values()), ["Qty"])
        else:
            say("There were no auctions.")
        if auction is not None:
            fail(f"there is no auction {auction}", BAD_INPUT)
    elif as_json:
        print_json(explanations[auction])
    else:
        for line in view.heading(explanations[auction]):
            say(line)
        for title, rows in view.sections(explanations[auction]):
            say()
            say(title)
            print_table(view.ROW_HEADINGS, rows, ["Size", "Limit", "Got", "At"])
