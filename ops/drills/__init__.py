"""Failover drills: do harm to a cluster under load, then reconcile from outside.

scene              what a drill can do to a cluster
one_host, hosts    the drills, each a short story
lab                three hosts in network namespaces
running, page      running drills, and reporting on them
"""
