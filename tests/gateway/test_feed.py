from types import SimpleNamespace

from cluster.config import Address
from cluster.executions import pack_entry
from cluster.storage.frames import pack_frame
from gateway.feed import Feed, Subscription


def test_a_subscriber_may_leave_while_it_is_given_the_entry_that_catches_it_up():
    readers, seen = [], []

    def connect(_address, on_message, _on_connect):
        readers.append(on_message)
        return SimpleNamespace(send=lambda _: True, close=lambda: None)

    def deliver(entry):
        seen.append(entry.position)
        feed.unsubscribe(subscription)
        return True

    runtime = SimpleNamespace(connect=connect, call_later=lambda *_: None, elapsed_ms=float)
    feed = Feed(runtime, [Address("", 0)], 5)
    subscription = Subscription([0], deliver)
    feed.subscribe(subscription)
    live, own = readers
    own(b"F" + pack_frame(0, 6, pack_entry([], [])))
    live(b"F" + pack_frame(0, 7, pack_entry([], [])))
    assert seen == [6]
