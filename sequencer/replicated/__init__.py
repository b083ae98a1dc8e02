"""The sequencer across hosts: the same leader, committing each block through etcd."""
