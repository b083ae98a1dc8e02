"""The operator's web console: one process beside the cluster, which trading never waits for.

While nobody is looking it only scrapes the processes now and then, for its alerts and plots. A
request starts the `Tape`, which follows the public auction notices, or a `Lens`, a child that
rebuilds one underlying. Both stop by themselves once the requests do.
"""
