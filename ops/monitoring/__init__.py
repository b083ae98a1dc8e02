"""Alerts, written once: the console evaluates them, and Prometheus is given them as rules."""
