"""The TargetSubIDs (57) with which a drop-copy Logon asks for a view in place of its session.

A view is a FIX session of its own that lasts for one connection and starts from 1. It carries the
fills of the session that it names, and takes nothing from it.
"""

from typing import Final

ALL: Final = "VIEW-ALL"  # the fills so far, then new ones
NEW: Final = "VIEW-NEW"
PAST: Final = "VIEW-PAST"  # the fills so far, then a Logout with the text COMPLETE
KINDS: Final = (ALL, NEW, PAST)

COMPLETE: Final = "End of fills"
