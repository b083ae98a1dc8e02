"""The simple book: orders and quotes in one series."""
