"""Consumers of the execution stream: the drop copy and the NOS bridge."""
