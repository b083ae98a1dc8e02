"""Order entry: logon, validation and routing, and the client library."""
