"""Total order, time and the journal."""
