"""Serves views (cluster.fix.views) from the history, at the pace of their readers."""

from dataclasses import replace
from typing import NamedTuple

from cluster.fix import views
from cluster.fix.application import Application
from cluster.fix.link import DOWN
from cluster.fix.session import Session
from cluster.fix.store import Store
from dropcopy.server.feed import Feed
from dropcopy.server.history import History

MAX_VIEWS = 8  # of one session


class _View(NamedTuple):
    feed: Feed
    source: Feed
    store: Store
    last_page: int | None  # for a view of the past


class Views(Application):
    def __init__(self, history: History) -> None:
        self._history = history
        self._open: list[_View] = []

    def open(self, source: Feed, kind: str, version: str) -> Session:
        """A session for a Logon whose password is yet to be checked."""
        config = replace(source.session.config, version=version, owner="a view")
        store = Store()
        session = Session(replace(config, reset_on_logon=True), self, store)
        pages = self._history.pages
        feed = Feed(session, source.firms, pages if kind == views.NEW else 0)
        self._open.append(_View(feed, source, store, pages if kind == views.PAST else None))
        return session

    def on_logon(self, session: Session) -> None:
        source = next(view.source for view in self._open if view.feed.session is session)
        peers = [view.feed.session for view in self._open if view.source is source]
        if sum(peer.is_logged_on for peer in peers) > MAX_VIEWS:
            session.logout(f"This session already has {MAX_VIEWS} views")

    def end(self, source: Feed, text: str) -> None:
        for view in self._open:
            if view.source is source:
                view.feed.session.logout(text)

    def serve(self) -> bool:
        """Does one pass's work. True if there is more that no socket is waiting to take."""
        busy = False
        for view in list(self._open):
            feed, session = view.feed, view.feed.session
            if session.state == DOWN:
                self._open.remove(view)
                view.store.close()
            elif session.is_logged_on and not session.outbound.has_backlog:
                assert feed.page is not None
                if view.last_page is None or feed.page < view.last_page:
                    is_done = feed.catch_up(self._history)
                    busy |= not is_done or view.last_page is not None
                elif not session.outbound.buffer:
                    session.logout(views.COMPLETE)
        return busy
