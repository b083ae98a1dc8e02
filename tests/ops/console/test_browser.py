"""The console as an operator uses it: in Chromium, with a mouse."""

import json

import pytest

from cluster.commands import Configure, Halt, Resume
from cluster.events import Rejected
from tests.harness import order, wait_for
from tests.ops.auctions import calls, entry, market, pixl, response, spread
from tests.ops.console.browser import CHROMIUM, Browser
from tests.ops.console.conftest import MARKUP

pytestmark = [
    pytest.mark.once,
    pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed (Debian: chromium)"),
]


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def page(chromium, cluster):
    """On the overview, and locked."""
    chromium.open(cluster.url)
    chromium.await_text("sequencer-a")
    if chromium.text("#lock") == "Lock":
        chromium.click("#lock")
        chromium.await_text("Unlock", "#lock")
    yield chromium
    assert chromium.errors == []


def answer(page, title, text):
    page.await_text(title, "dialog[open]")
    page.type("#dialog-input", text)
    page.click("#dialog-ok")


def unlock(page, cluster):
    page.click("#lock")
    answer(page, "Unlock the console", cluster.token)
    page.await_text("Lock", "#lock")


def show(page, tab, underlying):
    page.click(f"nav a[href^='#{tab}']")
    page.type("#underlying", underlying)
    page.click("#picker button")


def test_a_halt_takes_the_token_and_then_a_confirmation(page, cluster):
    resting = entry("order", "MM", "web", "buy", 9, "0.35", "customer", legs=spread("WEB"))
    cluster.play([*market("WEB"), resting])
    show(page, "market", "web")
    page.await_text("[+1 WEB 18Jan30 50C, -1 WEB 18Jan30 55C]")
    assert "0.40 / 0.70" in page.text() and "Depth is for the operator" in page.text()

    page.click("[data-action=halt][data-target=WEB]")
    answer(page, "Unlock the console", "a-guess")
    page.await_text("That is not the token", "#dialog-error")
    answer(page, "Unlock the console", cluster.token)
    page.await_text("Halt WEB?", "dialog[open]")
    page.type("#dialog-input", "WE")
    assert page.on("#dialog-ok", "e.disabled")
    page.click("#dialog-cancel")
    page.await_text("1.20", ".stack .card")
    assert Halt(underlying="WEB") not in cluster.journalled()

    for action, state, command in [("halt", "halted", Halt), ("resume", "open", Resume)]:
        page.click(f"[data-action={action}][data-target=WEB]")
        answer(page, "WEB?", "WEB")
        page.await_text(state, "main h2")
        assert command(underlying="WEB") in cluster.journalled()


def test_an_ended_auction_is_drawn_to_scale_with_its_firms_as_text(page, cluster):
    symbol = calls("PIC")[0]
    cluster.play([{"type": "configure", "pixl_ms": 1_000}, *market("PIC")])
    cluster.market("PIC")
    with cluster.client() as client:
        answers = [
            response(MARKUP, "pic", 20, "1.12", symbol=symbol),
            response("MM", "pic", 100, "1.15", symbol=symbol),
        ]
        client.send(pixl("pic", 100, symbol=symbol), *answers)
    page.click("a[href='#auctions/PIC/PIC-A1']")
    page.await_text("Who took part is for the operator")
    unlock(page, cluster)
    page.await_text("PIXL PIC-A1: INIT/pic to buy 100")
    parts = "[...e.querySelectorAll('.bar > *')].map(part => [part.innerText, part.style.width])"
    assert page.on(".allocation", parts) == [
        [f"20 {MARKUP}", "25%"],
        ["40 INIT", "50%"],
        ["40 MM", "50%"],
    ]
    assert page.on("main img", "true") is None


def test_the_kill_switch_stops_a_firm_until_it_is_restored(page, cluster):
    def is_refused(id):
        events = cluster.play([order("MM", id, "buy", 1, "0.90", calls("KILL")[0])])
        return any(isinstance(event, Rejected) for event in events)

    cluster.play(market("KILL"))
    unlock(page, cluster)
    page.click("nav a[href='#firms']")
    for action, refused in [("kill", True), ("restore", False)]:
        page.click(f"[data-action={action}][data-target=MM]")
        answer(page, "MM?", "MM")
        wait_for(lambda killed=refused: ("killed" in page.text()) == killed)
        assert is_refused(action) == refused
    assert MARKUP in page.text()


def test_a_failover_moves_the_seat_and_is_journalled(page, cluster):
    old = cluster.active("matcher-0")["name"]
    new = "matcher-0-b" if old.endswith("a") else "matcher-0-a"
    unlock(page, cluster)
    page.click("[data-action=failover][data-target=matcher-0]")
    answer(page, "Fail over matcher-0?", "matcher-0")
    page.await_text(f"{new} took over from {old}.")
    page.await_text(new, "[data-seat=matcher-0] .twin:has(.dot.active)")
    assert Configure(note=f"failover to {new}") in cluster.journalled()
    assert page.on(".plot .line", "e.getTotalLength()") > 0


def test_the_page_shows_alerts_and_says_when_it_is_out_of_touch(page):
    alert = {"severity": "critical", "summary": "It is full.", "action": "Run `rm`.", "since_s": 0}
    planted = f"{{...await (await real(...args)).json(), alerts: [{json.dumps(alert)}]}}"
    page.on("body", f"real = fetch, fetch = async (...args) => Response.json({planted}), true")
    page.await_text("It is full.\nRun rm.", "#alerts")
    assert page.text("#health") == "1 alert"
    page.on("body", "fetch = () => Promise.reject(new TypeError()), true")
    page.await_text("The console does not answer", "#health")
