"""Load testing: a seeded market, sent open loop from a pool of workers, measured and reconciled.

    plan = Plan(rate=5_000, seconds=60, underlyings=100)
    with LoadRun(Target(directory, is_throwaway=True), plan) as run:  # returns once it flows
        ...                # kill, freeze or restart anything; `run.progress()` counts meanwhile
        result = run.stop()  # or `run.wait()`, to let the plan run out

`Plan` and `Target` are in `plan`, `LoadRun` is in `runner`, and `Result` is in `results`. Stopping
waits for every answer that is owed, so the cluster must be back within `Plan.patience_s`. Then
`result.reconciliation` has `lost` and `duplicated`, `result.longest_gap_ms` is the worst wait for
an acknowledgement from any one shard, `result.timeline` has a `Moment` for every 100 ms of the
wall clock, and `result.faults()` says in words whatever went wrong. `page.timeline_plots` draws it.

A worker's clients reconnect by themselves and resume where they were, after a restart of any
process or of all of them.

    market, listings, resting, mix   what is sent; no clock or socket
    recording                        the same, from a journal
    pace, meter, watch               when it is sent, and what came of it; no clock or socket
    native, fix, drop_copy           the clients
    job, worker, board, runner       one process, and the pool of them
    results, search, summary, page   merging, finding limits, and reporting
"""
