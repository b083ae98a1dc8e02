"""The production roles on a fake network, disk and clock. A seed decides everything."""
