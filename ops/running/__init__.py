"""Setting a cluster up, and running it under supervisor."""
