"""What every process shares: messages, config, streams, FIX, logging and metrics."""
