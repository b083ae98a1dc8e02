import re
import stat
from datetime import date, time

import pytest

from cluster.config import Archive, ConfigError, read_config
from cluster.passwords import check_password
from ops.running.init import every_role_on_every_host
from ops.running.membership import add_firm, change_password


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


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("drop_copy = 1", "drop_cpy = 1", "did you mean `drop_copy`?"),
        ('name = "B"', "name = 7", "Expected `str`, got `int` - at `firms[1].name`"),
        ('name = "B"', 'name = "A"', "is already taken"),
        ('name = "B"', 'name = "Société"', "is not UTF-8"),
        ("standbys = false", "standbys = False", "write true and false in lower case"),
        ("# end", 'extra_holidays = ["01/02/2030"]', "could be 2030-01-02 or 2030-02-01"),
        ("# end", 'close = "teatime"', "is not a time of day"),
    ],
)
def test_a_fault_is_traced_to_its_line(exchange, old, new, error):
    path = exchange.directory / "cluster.toml"
    text = re.sub(r"drop_copy = \d+", "drop_copy = 1", path.read_text()) + "[schedule]\n# end\n"
    path.write_text(text.replace(old, new), encoding="cp1252")
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(ConfigError, match=f"line {line}: .*{re.escape(error)}"):
        read_config(exchange.directory)


def test_it_may_be_in_any_case_with_comments_in_any_code_page_and_stays_editable(exchange):
    path = exchange.directory / "cluster.toml"
    text = path.read_text().replace("[[firms]]", "[[Firms]]").replace("password_h", "Password_H")
    text += '[SCHEDULE]  # été\nClose = "4:15 PM"\nExtra-Holidays = ["9 Jan 2025", 2025-01-10]\n'
    path.write_text(text, encoding="cp1252")
    add_firm(exchange.directory, "C")
    change_password(exchange.directory, "A")
    config = read_config(exchange.directory)
    assert [firm.name for firm in config.firms] == ["A", "B", "C"]
    assert config.schedule.close == time(16, 15)
    assert config.schedule.extra_holidays == (date(2025, 1, 9), date(2025, 1, 10))
    assert "été".encode("cp1252") in path.read_bytes()


def test_a_retention_is_refused_across_hosts(new_exchange):
    hosts = every_role_on_every_host({"a": "127.0.0.2"})
    exchange = new_exchange(hosts=hosts, archive=Archive(keep_days=5))
    with pytest.raises(ConfigError, match=r"line \d+: `archive.keep_days` cannot be used across"):
        read_config(exchange.directory)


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
