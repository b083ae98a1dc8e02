"""The drop copy: each firm's ExecutionReports, over FIX."""
