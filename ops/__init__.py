"""The `pixl` command and everything an operator runs through it."""
