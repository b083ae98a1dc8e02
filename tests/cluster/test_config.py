import stat

import pytest

from cluster.config import ConfigError, read_config
from cluster.passwords import check_password


@pytest.fixture
def exchange(new_exchange):
    return new_exchange()


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("shards =", "shrads =", "unknown key `shrads`; did you mean `shards`?"),
        ("native =", "nativ =", "unknown key `ports.nativ`; did you mean `native`?"),
        ("shards = 2", "shards = 0", "Expected `int` >= 1 - at `shards`"),
        ("shards = 2", "shards = ", "line 4"),
        ("version = 1", "version = 2", "`version` is 2; this release reads 1"),
        ('name = "B"', 'name = "A"', "the firm name 'A' is already taken"),
        ("[ports]", '[fix]\nhost = "0.0.0.0"\n[ports]', "off loopback, FIX needs `[fix.tls]`"),
    ],
)
def test_a_bad_config_is_named_with_its_cause(exchange, old, new, error):
    path = exchange.directory / "cluster.toml"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ConfigError) as raised:
        read_config(exchange.directory)
    assert str(raised.value).startswith(f"{path}: ")
    assert error in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_it_reads_the_same_saved_on_windows(exchange, encoding):
    path, before = exchange.directory / "cluster.toml", read_config(exchange.directory)
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert read_config(exchange.directory) == before


def test_passwords_are_hashed_and_every_file_is_its_owners_alone(exchange):
    password = exchange.credentials("A")["drop_copy"]["password"]
    a, b = read_config(exchange.directory).firms
    assert check_password(password, a.password_hash)
    assert not check_password(password, b.password_hash)
    assert password not in (exchange.directory / "cluster.toml").read_text()
    modes = {stat.S_IMODE(path.stat().st_mode) for path in exchange.directory.rglob("*")}
    assert modes == {0o600, 0o700}


def test_any_firm_name_stays_text(new_exchange):
    names = ['x"\\ = 1 [ports]', "../up", "Société", "operator", "a", "A"]
    exchange = new_exchange(firms=names)
    assert [firm.name for firm in read_config(exchange.directory).firms] == names
    assert len(list(exchange.layout.firms.iterdir())) == len(names)
