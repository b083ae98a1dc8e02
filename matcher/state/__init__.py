"""Everything the engine remembers, as plain data. The rules that act on it live elsewhere."""
