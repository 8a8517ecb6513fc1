"""Headless Chromium, driven over its debugging pipe: no port is opened and no name is looked up."""

import json
import os
import select
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
    "--window-size=1100,900",
]
PATIENCE = 90


@dataclass
class Visit:
    requests: list
    """Every address that the page asked for, other than its own and data: ones."""
    complaints: list
    """Console messages, exceptions and dialogs."""


class Browser:
    def __init__(self, process):
        self._process, self._unread, self._count, self._events, self._session = process, b"", 0, [], {}
        target = self._call("Target.createTarget", url="about:blank")["targetId"]
        self._session = {"sessionId": self._call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]}
        for domain in ("Page", "Network", "Log", "Runtime"):
            self._call(f"{domain}.enable")

    def visit(self, path):
        self._events.clear()
        self._call("Page.navigate", url=path.as_uri())
        while not self._named("Page.loadEventFired", "Page.javascriptDialogOpening"):
            self._events.append(self._receive())
        self.evaluate("document.readyState")
        asked = [event["request"]["url"] for event in self._named("Network.requestWillBeSent")]
        assert path.as_uri() in asked
        return Visit(
            [url for url in asked if url != path.as_uri() and not url.startswith("data:")],
            self._named("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown"),
        )

    def evaluate(self, script):
        return self._call("Runtime.evaluate", expression=script, returnByValue=True)["result"]["value"]

    def send(self, method, **parameters):
        self._count += 1
        session = {} if method.startswith("Browser.") else self._session
        message = {"id": self._count, "method": method, "params": parameters, **session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")

    def _named(self, *methods):
        return [event["params"] for event in self._events if event.get("method") in methods]

    def _call(self, method, **parameters):
        self.send(method, **parameters)
        while (message := self._receive()).get("id") != self._count:
            self._events.append(message)
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], PATIENCE)[0], "Chromium does not answer"
            data = self._process.stdout.read(65536)
            assert data, "Chromium has ended"
            self._unread += data
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)


@contextmanager
def chromium(program, folder):
    # Chromium will not start as root inside its sandbox. It talks on descriptors 3 and 4.
    flags = [*FLAGS, f"--user-data-dir={folder}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program, *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        try:
            browser = Browser(process)
            yield browser
            browser.send("Browser.close")
            process.wait(PATIENCE)
        finally:
            process.kill()
