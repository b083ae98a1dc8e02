"""FIX sessions, as `pixl status` and the console list them."""

from collections.abc import Iterable

from cluster.fix.session import Session

MAX_LISTED = 1_000


def list_sessions(sessions: Iterable[Session]) -> list[dict[str, object]]:
    """Those that are logged on come first."""
    return [
        {
            "comp_id": session.config.target_comp_id,
            "logged_on": session.is_logged_on,
            "next_in": session.ledger.next_in,
            "next_out": session.ledger.next_out,
            "waiting": session.ledger.waiting,
            "last_reason": session.last_reason[:200],
        }
        for session in sorted(sessions, key=lambda each: not each.is_logged_on)[:MAX_LISTED]
    ]
