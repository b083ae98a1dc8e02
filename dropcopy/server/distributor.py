"""Gives each event of the execution stream to the sessions that are entitled to it.

A report enters a session's outbox in the same commit that moves the stream position past its
event. So whenever the process dies, each report is sent once: it is either stored or read again.
"""

from collections.abc import Callable, Sequence
from functools import partial

import msgspec

from cluster.config import DROP_COPY_COMP_ID, Address, Config, DropCopySession, Firm
from cluster.events import Event, Fill, OrderEvent, Rejected
from cluster.executions import events_in, pick
from cluster.fix import tags, views
from cluster.fix.application import Application, SessionConfig
from cluster.fix.days import DayEnd
from cluster.fix.engine import Engine
from cluster.fix.follower import Follower
from cluster.fix.message import Message
from cluster.fix.orders import Orders
from cluster.fix.reports import NOT_ORDERS, is_cancel_reject, report, with_exec_ids
from cluster.fix.session import Session
from cluster.fix.store import Store
from cluster.passwords import check_password
from dropcopy.server.feed import Feed
from dropcopy.server.history import History
from dropcopy.server.views import Views

_PAGES_KEY = "feeds"


class Distributor:
    def __init__(
        self,
        engine: Engine,
        store: Store,
        executions: Sequence[Address],
        fresh_config: Callable[[], Config],
    ) -> None:
        self.reports = 0
        self.feeds: dict[str, Feed] = {}  # by the firm's CompID
        self._loop = engine.loop
        self._store = store
        self._fresh_config = fresh_config
        self._history = History(store)
        self._views = Views(self._history)
        self._orders = Orders(store)
        self._followed: set[str] = set()  # the firms whose every order event some session wants
        self._firms: dict[str, Firm] = {}
        self._sessions: dict[str, Session] = {}  # by name, kept so that no ledger is opened twice
        self._entitled: dict[str, list[Feed]] = {}  # by the firm that traded
        self._behind: list[Feed] = []
        # `Feed.page` of every session that there has ever been, by the session's name.
        self._pages = msgspec.json.decode(
            store.get(_PAGES_KEY) or b"{}", type=dict[str, int | None]
        )
        self.configure(fresh_config())
        day_end = DayEnd(
            engine.loop, self._orders, self._sessions.values, self._end_day, self._history.sweep
        )
        self.follower = Follower(
            engine.loop, executions, store, self._select, self._on_entry, day_end=day_end
        )
        engine.before_commit(self._end_pass)

    def configure(self, config: Config) -> None:
        self._history.end_page()
        before = self.feeds
        self.feeds = {
            entry.comp_id: self._feed_for(firm, entry, before.get(entry.comp_id))
            for firm in config.firms
            for entry in firm.drop_copy
        }
        self._firms = {firm.name: firm for firm in config.firms}
        self._entitled = {}
        for feed in self.feeds.values():
            for name in feed.firms:
                self._entitled.setdefault(name, []).append(feed)
        for comp_id, feed in before.items():
            if self.feeds.get(comp_id) is not feed:
                self._log_out(feed, "The session has been withdrawn")
        # A session that leaves the config is bookmarked, to miss no fill if it comes back.
        for name, page in self._pages.items():
            self._pages[name] = self._history.pages if page is None else page
        self._behind = [feed for feed in self.feeds.values() if feed.page is not None]
        self._followed = {n for feed in self.feeds.values() if feed.all_events for n in feed.firms}
        self._save_pages()
        if config.schedule is not None:
            for session in self._sessions.values():
                session.ledger.make_daily()

    def find(self, logon: Message) -> Session | None:
        comp_id = logon.get(tags.SENDER_COMP_ID) or ""
        self._fresh_config()  # the firm may have been added a moment ago
        feed = self.feeds.get(comp_id)
        if feed is None:
            return None
        if (kind := logon.get(tags.TARGET_SUB_ID)) in views.KINDS:
            self._history.end_page()
            return self._views.open(feed, str(kind), logon.version)
        return feed.session

    def _feed_for(self, firm: Firm, entry: DropCopySession, feed: Feed | None) -> Feed:
        config = SessionConfig(
            DROP_COPY_COMP_ID,
            entry.comp_id,
            f"FIX.{entry.fix_version}",
            owner=firm.name,
            authenticate=partial(self._authenticate, firm.name),
        )
        firms = frozenset((firm.name, *firm.clears_for))
        if feed is None or feed.session.name != config.name:
            if config.name not in self._sessions:
                self._sessions[config.name] = Session(config, Application(), self._store)
            page = self._pages.get(config.name, 0)
            is_current = page == self._history.pages
            feed = Feed(self._sessions[config.name], firms, None if is_current else page)
        elif firm.password_hash != self._firms[firm.name].password_hash:
            self._log_out(feed, "The password has changed")
        elif firms != feed.firms:
            self._views.end(feed, "The session's entitlements have changed")
        feed.firms, feed.all_events = firms, entry.reports == "all"
        return feed

    def _log_out(self, feed: Feed, text: str) -> None:
        feed.session.logout(text)
        self._views.end(feed, text)

    def _authenticate(self, firm_name: str, username: str, password: str) -> bool:
        firm = self._firms[firm_name]
        return check_password(password, firm.password_hash) and username == firm.comp_id

    def _select(self, payload: bytes) -> list[Event]:
        return events_in(payload) if self._followed else pick(payload, "fill")

    def _on_entry(self, events: list[Event]) -> None:
        for event, exec_id in with_exec_ids(events):
            if event.firm in self._followed:
                self._orders.record(event)
            if isinstance(event, Fill):
                self._history.add(event)
                for feed in self._entitled.get(event.firm, ()):
                    if feed.page is None:
                        self._send(feed, event, exec_id)
            elif event.firm in self._followed and _is_about_an_order(event):
                for feed in self._entitled.get(event.firm, ()):
                    if feed.all_events:
                        self._send(feed, event, exec_id)

    def _send(self, feed: Feed, event: OrderEvent, exec_id: str) -> None:
        order = self._orders.find(event.firm, event.id) if is_cancel_reject(event) else ()
        feed.session.send(report(event, exec_id, feed.session.config.version, order))
        self.reports += 1

    def _end_day(self) -> None:
        self._history.end_day([feed.page or 0 for feed in self._behind])

    def _end_pass(self) -> None:
        self._history.end_page()
        if self._behind:
            # One at a time, so that adding many sessions at once stalls none of the others.
            if self._behind[0].catch_up(self._history):
                self._behind.pop(0).page = None
            self._save_pages()
        if self._views.serve() or self._behind:
            self._loop.call_later(0, lambda: None)  # another pass, without waiting for input
        self.follower.save()

    def _save_pages(self) -> None:
        self._pages |= {feed.session.name: feed.page for feed in self.feeds.values()}
        self._store.put(_PAGES_KEY, msgspec.json.encode(self._pages))


def _is_about_an_order(event: OrderEvent) -> bool:
    """A quote is reported only when it trades."""
    if isinstance(event, Rejected) and event.command in NOT_ORDERS:
        return False
    return event.kind != "quote"
