import itertools
import os

import pytest


@pytest.fixture
def new_exchange(tmp_path):
    """Makes clusters, not yet started, that are stopped when the test ends."""
    from tests.harness import Exchange

    exchanges, numbers = [], itertools.count()

    def make(name=None, **options):
        exchanges.append(Exchange(tmp_path / (name or f"exchange{next(numbers)}"), **options))
        return exchanges[-1]

    yield make
    for exchange in exchanges:
        exchange.down()


@pytest.fixture
def exchange(new_exchange):
    """A running cluster of two shards, with firms A and B and no standbys."""
    return new_exchange().up()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Nothing is skipped in CI."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report
