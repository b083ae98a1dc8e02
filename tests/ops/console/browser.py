"""Headless Chromium, driven over the DevTools pipe: no driver to install and no port to guard."""

import base64
import itertools
import json
import os
import select
import shutil
import signal
import subprocess

from tests.harness import DEADLINE_S, wait_for

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-breakpad",
    "--disable-component-update",
    "--disable-dev-shm-usage",
    "--disable-extensions",
    "--disable-gpu",
    "--disable-sync",
    "--hide-scrollbars",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]


class Browser:
    def __init__(self, profile, width=1360, height=860):
        self.errors = []  # uncaught exceptions, and whatever the CSP blocked
        self._ids = itertools.count(1)
        self._unread = b""
        self._session = None
        # Chromium reads descriptor 3 and writes 4.
        command = [CHROMIUM, *_FLAGS, f"--user-data-dir={profile}", "about:blank"]
        self._process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        attached = self.call("Target.attachToTarget", targetId=target, flatten=True)
        self._session = attached["sessionId"]
        self.call("Runtime.enable")
        self.call("Log.enable")
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    def close(self):
        with self._process:
            os.killpg(self._process.pid, signal.SIGKILL)

    def call(self, method, **params):
        request = {"id": next(self._ids), "method": method, "params": params}
        if self._session:
            request["sessionId"] = self._session
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != request["id"]:
            news = message.get("params", {})
            if "exceptionDetails" in news or news.get("entry", {}).get("source") == "security":
                self.errors.append(news)
        assert "error" not in message, message
        return message["result"]

    def open(self, url):
        self.call("Page.navigate", url=url)

    def on(self, selector, expression):
        """The expression's value for the element `e`, or None while there is no such element."""
        script = f"(e => e && ({expression}))(document.querySelector({json.dumps(selector)}))"
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def text(self, selector="main"):
        return self.on(selector, "e.innerText") or ""

    def await_text(self, text, selector="main"):
        wait_for(lambda: text in self.text(selector), f"{text!r} in {selector}")

    def click(self, selector):
        """With the mouse, once the element is enabled and nothing covers it."""
        middle = (
            "e.scrollIntoView({block: 'center'}), r = e.getBoundingClientRect(), "
            "p = [r.x + r.width / 2, r.y + r.height / 2], "
            "!e.disabled && e.contains(document.elementFromPoint(...p)) && p"
        )
        x, y = wait_for(lambda: self.on(selector, middle), f"{selector} to be clickable")
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def type(self, selector, text):
        self.click(selector)
        self.on(selector, "e.select()")
        self.call("Input.insertText", text=text)

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))

    def _receive(self):
        pipe = self._process.stdout
        while b"\0" not in self._unread:
            assert select.select([pipe], [], [], DEADLINE_S)[0], "Chromium does not answer"
            data = pipe.read(1 << 20)
            assert data, "Chromium has stopped"
            self._unread += data
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)
