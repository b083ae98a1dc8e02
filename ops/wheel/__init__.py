"""Building the wheel. Nothing here runs once the package is installed."""
