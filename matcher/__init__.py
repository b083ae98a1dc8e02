"""The rulebook as a pure state machine, and the process that drives it.

Start at `engine`. What it remembers is in `state`; the rules are in `book`, `pixl` and `complex`,
and all three share `allocation`. Only `process` touches a socket, a file or a clock.
"""
