"""Which of etcd's members is asked."""

from types import SimpleNamespace

import pytest
from etcd3gw.exceptions import ConnectionFailedError, ConnectionTimeoutError

from cluster import config
from ops.running.init import create_cluster, every_role_on_every_host
from sequencer.replicated import etcd

HOSTS = {"a": "127.0.0.2", "b": "127.0.0.3", "c": "127.0.0.4"}
REFUSED = ConnectionFailedError("[Errno 111] Connection refused")
TIMED_OUT = ConnectionTimeoutError("Read timed out.")


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """A function of what the member does, and the time. It returns the member that was asked."""
    create_cluster(tmp_path, 1, [], hosts=every_role_on_every_host(HOSTS))
    endpoints = [f"https://{name}:1" for name in HOSTS]
    client, now = etcd.Etcd(endpoints, tmp_path, config.Etcd(), first_is_ours=True), {}

    def post(member, url, json):
        now["asked"] = member.host
        if now["error"]:
            raise now["error"]

    def ask(error=None, at_s=0):
        now.update(error=error, s=at_s)
        try:
            client.call("/kv/txn", {}, 1)
        except etcd.UnavailableError:
            assert error
        return now["asked"]

    monkeypatch.setattr(etcd.Etcd3Client, "post", post)
    monkeypatch.setattr(etcd, "time", SimpleNamespace(monotonic=lambda: now["s"]))
    return ask


def test_a_member_is_left_after_two_timeouts_running(ask):
    asked = [ask(each) for each in (TIMED_OUT, None, TIMED_OUT, TIMED_OUT, None)]
    assert asked == ["a", "a", "a", "a", "b"]
    assert [ask(at_s=1), ask(at_s=6)] == ["b", "a"]


def test_its_own_member_is_taken_up_again_soon_after_it_starts(ask):
    assert [ask(REFUSED), ask(), ask(REFUSED, at_s=1), ask(at_s=1)] == ["a", "b", "a", "b"]
    assert [ask(at_s=2), ask(at_s=9)] == ["a", "a"]
