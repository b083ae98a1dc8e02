"""Closed days: each in a file of its own, from which it can be replayed with nothing else."""
