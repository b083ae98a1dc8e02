import http.client
import json

import pytest

from cluster.config import Archive
from cluster.journal import records_in
from ops.history import read_journal
from tests.harness import Exchange, wait_for

MARKUP = "<img src=x onerror=alert(1)>"  # one firm's name
SNAPSHOT_EVERY = 500


class ExchangeWithConsole(Exchange):
    @property
    def url(self):
        return f"http://{self.topology.console}/"

    @property
    def token(self):
        return self.layout.console_token.read_text().strip()

    def request(self, path, body=None, unlocked=True, **headers):
        """The response, with its body as `text`."""
        usual = {"Content-Type": "application/json"}
        usual |= {"Authorization": f"Bearer {self.token}"} if unlocked else {}
        headers = usual | {name.replace("_", "-"): value for name, value in headers.items()}
        connection = http.client.HTTPConnection(*self.topology.console, timeout=120)
        try:
            data = json.dumps(body) if isinstance(body, dict) else body
            connection.request("GET" if body is None else "POST", path, data, headers)
            response = connection.getresponse()
            response.text = response.read().decode()
            return response
        finally:
            connection.close()

    def get(self, path, **options):
        response = self.request(path, **options)
        assert response.status == 200, response.text
        return json.loads(response.text)

    def market(self, underlying, until=lambda view: True, **options):
        def listed():
            view = self.get(f"/api/market?underlying={underlying}", **options)
            return view.get("listed") and until(view) and view

        return wait_for(listed, f"the console's view of {underlying}")

    def journalled(self):
        return [c for block in read_journal(self.directory) for _, c in records_in(block)]


@pytest.fixture(scope="package")
def cluster(tmp_path_factory):
    """Shared, so each test trades an underlying of its own."""
    exchange = ExchangeWithConsole(
        tmp_path_factory.mktemp("console"),
        shards=1,
        firms=("LMM", "INIT", "MM", MARKUP),
        standbys=True,
        console=True,
        archive=Archive(),
        snapshot_every=SNAPSHOT_EVERY,
    )
    try:
        yield exchange.up()
    finally:
        exchange.down()
