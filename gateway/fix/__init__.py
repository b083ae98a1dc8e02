"""FIX order entry and market data. docs/firms.md describes them for a firm.

A message becomes native commands (`translator`) and goes to the journal with its MsgSeqNum
(`desk`). Whatever the firm is told about it, even that it was malformed, comes back down the
execution stream (`reporter`). So one rule makes every answer arrive once: the stream's position and
the session's outbox are committed together.
"""
