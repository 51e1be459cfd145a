"""Headless Chromium, driven over the pipe of its DevTools protocol."""

import base64
import json
import os
import select
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
TIMEOUT_S = 120
FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--no-first-run",
    # WebGL without a GPU.
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    # The browser's own traffic.
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


class Page:
    """One tab. `errors` and `requests` gather what its pages have logged and asked for."""

    def __init__(self, process, size):
        self._process, self._unread, self._calls, self._session = process, b"", 0, {}
        self.errors, self.requests, self._loads = [], [], 0
        tab = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **tab, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **metrics)

    def call(self, method, **params):
        self._calls += 1
        request = {"id": self._calls, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while (message := self._receive()).get("id") != self._calls:
            pass
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        pipe = self._process.stdout
        while b"\0" not in self._unread:
            assert select.select([pipe], [], [], TIMEOUT_S)[0], "Chromium does not answer"
            chunk = os.read(pipe.fileno(), 1 << 20)
            assert chunk, "Chromium has exited"
            self._unread += chunk
        text, self._unread = self._unread.split(b"\0", 1)
        message = json.loads(text)
        match message.get("method"), message.get("params"):
            case "Page.loadEventFired", _:
                self._loads += 1
            case "Network.requestWillBeSent", {"request": {"url": url}}:
                self.requests.append(url)
            case "Runtime.exceptionThrown" | "Runtime.consoleAPICalled", details:
                self.errors.append(details)
            # A misuse of WebGL is only a warning. The driver's remarks on speed are too.
            case "Log.entryAdded", {"entry": entry} if "Performance" not in entry["text"]:
                self.errors.append(entry)
        return message

    def open(self, path):
        self.errors, self.requests, loads = [], [], self._loads
        self.call("Page.navigate", url=path.as_uri())
        while self._loads == loads:
            self._receive()
        self.settle()

    def evaluate(self, code):
        answer = self.call(
            "Runtime.evaluate", expression=code, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def settle(self):
        self.evaluate("new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)))")

    def get(self, selector, attribute="textContent"):
        return self.evaluate(f"document.querySelector({json.dumps(selector)}).{attribute}")

    def set(self, selector, value):
        """Chooses a value for a list or a slider."""
        self.get(selector, f"value = {json.dumps(value)}")
        for event in ("input", "change"):
            self.get(selector, f"dispatchEvent(new Event('{event}', {{bubbles: true}}))")
        self.settle()

    def spot(self, selector, across=0.5, down=0.5):
        self.get(selector, "scrollIntoView({block: 'nearest'})")
        box = self.get(selector, "getBoundingClientRect().toJSON()")
        return box["x"] + across * box["width"], box["y"] + down * box["height"]

    def drag(self, start, end):
        steps = [("mousePressed", start, 1), ("mouseMoved", end, 1), ("mouseReleased", end, 0)]
        for kind, (x, y), buttons in steps:
            mouse = {"x": x, "y": y, "button": "left", "buttons": buttons, "clickCount": 1}
            self.call("Input.dispatchMouseEvent", type=kind, **mouse)
        self.settle()

    def click(self, selector, across=0.5, down=0.5):
        spot = self.spot(selector, across, down)
        self.drag(spot, spot)

    def press(self, key):
        for kind in ("keyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key=key)
        self.settle()

    def picture(self, selector="body", **options):
        box = self.get(selector, "getBoundingClientRect().toJSON()")
        shot = self.call("Page.captureScreenshot", clip={**box, "scale": 1}, **options)
        return base64.b64decode(shot["data"])


@contextmanager
def chromium(size=(900, 640)):
    # As root, Chromium does not start with its sandbox.
    flags = [*FLAGS, "--no-sandbox"] if os.geteuid() == 0 else FLAGS
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        # It reads commands from descriptor 3, and answers on 4.
        pipes = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh"]
        command = [*pipes, CHROMIUM, *flags, f"--user-data-dir={profile}"]
        ends = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, start_new_session=True, **ends) as process:
            try:
                yield Page(process, size)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
