"""The simulated broker-dealer, for a cluster that has no real one."""
