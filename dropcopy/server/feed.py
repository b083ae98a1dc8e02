"""What one FIX session is entitled to, and how far through the history it has got."""

from cluster.fix.reports import report
from cluster.fix.session import Session
from dropcopy.server.history import History

_WORK_PER_PASS = 2_000  # fills looked at, a page counting as a few more


class Feed:
    def __init__(self, session: Session, firms: frozenset[str], page: int | None) -> None:
        self.session = session
        self.firms = firms
        self.all_events = False
        self.page = page  # the next one to send; None once fills go out as they are read

    def catch_up(self, history: History) -> bool:
        """Sends one pass's share of the history. True if none of it is left."""
        assert self.page is not None
        self.page, work = max(self.page, history.first), 0
        while self.page < history.pages and work < _WORK_PER_PASS:
            fills = history.page(self.page)
            for fill in fills:
                if fill.firm in self.firms:
                    self.session.send(report(fill, fill.exec_id, self.session.config.version))
            self.page += 1
            work += len(fills) + 4
        return self.page == history.pages
