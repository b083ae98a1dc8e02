"""Append-only logs on disk."""
