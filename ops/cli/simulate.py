"""simulate."""

import logging
import os
import sys
from collections import Counter

import click

from ops.cli.habits import FAILED, json_option, print_json, say


@click.command()
@click.option("--seeds", type=click.IntRange(1), default=200, show_default=True, help="How many.")
@click.option("--first", type=click.IntRange(0), default=0, show_default=True, help="From which.")
@click.option("--verbose", is_flag=True, help="Show the simulated processes' logs.")
@json_option
def simulate(seeds: int, first: int, verbose: bool, as_json: bool) -> None:
    """Run the real roles through seeded faults, on a fake network and disk."""
    from ops.simulator.trial import run_trial
    from ops.workers import worker_pool

    logging.basicConfig(level=logging.INFO if verbose else logging.CRITICAL + 1)
    faults: Counter[str] = Counter()
    checked: Counter[str] = Counter()
    failures = []
    with worker_pool(min(seeds, os.cpu_count() or 1)) as pool:
        for trial in pool.map(run_trial, range(first, first + seeds)):
            faults.update(trial.faults)
            checked.update(trial.checked)
            if trial.findings:
                failures.append({"seed": trial.seed, "findings": trial.findings})
                if not as_json:
                    say(f"seed {trial.seed}: {trial.findings[0]}")
                    say(f"  again: pixl simulate --first {trial.seed} --seeds 1 --verbose")
    if as_json:
        print_json({"seeds": seeds, "failures": failures, "faults": faults, "checked": checked})
    else:
        for title, counts in (("Faults", faults), ("Reconciled", checked)):
            parts = (
                f"{name.replace('_', ' ')} {count:,}" for name, count in counts.items() if count
            )
            say(f"{title}: {', '.join(parts)}")
        say(f"{seeds - len(failures)} passed, {len(failures)} failed")
    if failures:
        sys.exit(FAILED)
