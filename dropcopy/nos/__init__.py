"""The NOS bridge: each match's stock leg goes to a broker-dealer, and the answer comes back."""
