import sqlite3
import stat

import pytest

from cluster.fix.store import Store, StoreError, read_notes


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data" / "fix.db"


def test_only_what_was_committed_is_kept_or_seen(path):
    store = Store(path)
    store.put("leg/2", b"two")
    store.put("leg/1", b"one")
    store.put("other", b"")
    store.commit()
    store.delete("leg/1")
    assert list(read_notes(path, "leg/")) == [b"one", b"two"]
    store.close()
    assert Store(path).notes("leg/") == [b"one", b"two"]


def test_its_files_are_its_owners_alone(path):
    store = Store(path)
    modes = {stat.S_IMODE(each.stat().st_mode) for each in path.parent.iterdir()}
    store.close()
    assert modes == {0o600}


def test_a_deposed_owner_can_write_nothing(path):
    old, new = Store(path), Store(path)
    with pytest.raises(StoreError, match="taken this store over"):
        old.put("key", b"old")
    new.put("key", b"new")
    new.commit()
    assert new.get("key") == b"new"


@pytest.mark.parametrize(
    ("pragma", "text"),
    [("user_version = 2", "is version 2"), ("application_id = 1", "not a FIX session store")],
)
def test_an_unknown_format_is_refused_untouched(path, pragma, text):
    Store(path).close()
    db = sqlite3.connect(path)
    db.execute(f"PRAGMA {pragma}")
    db.close()
    before = path.read_bytes()
    with pytest.raises(StoreError, match=f"fix.db: .*{text}"):
        Store(path)
    assert path.read_bytes() == before


def test_a_file_of_another_kind_is_refused(tmp_path):
    (tmp_path / "fix.db").write_text("not a database, and long enough to tell" * 9)
    with pytest.raises(StoreError, match=r"fix\.db"):
        Store(tmp_path / "fix.db")
