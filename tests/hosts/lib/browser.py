"""Headless Chromium on local files, driven through the DevTools protocol on a pair of pipes."""

import base64
import contextlib
import json
import os
import select
import signal
import subprocess


class Browser:
    def __init__(self, commands, answers):
        self.commands, self.answers = commands, answers
        self.unread, self.events, self.number, self.session = b"", [], 0, None
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self.session = self.call("Target.attachToTarget", targetId=target,
                                 flatten=True)["sessionId"]
        for domain in "Page", "Runtime", "Log", "Network":
            self.call(f"{domain}.enable")

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.answers], [], [], 300)[0], "Chromium does not answer"
            data = os.read(self.answers.fileno(), 1 << 20)
            assert data, "Chromium has ended"
            self.unread += data
        text, self.unread = self.unread.split(b"\0", 1)
        self.events.append(json.loads(text))
        return self.events[-1]

    def call(self, method, **parameters):
        self.number += 1
        session = {"sessionId": self.session} if self.session else {}
        self.commands.write(json.dumps({"id": self.number, "method": method, "params": parameters,
                                        **session}).encode() + b"\0")
        self.commands.flush()
        while (message := self.receive()).get("id") != self.number:
            pass
        assert "error" not in message, message
        return message["result"]

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, path, width=1366, height=900, scheme="light", media="screen", scripts=True):
        self.call("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height,
                  deviceScaleFactor=1, mobile=False)
        self.call("Emulation.setEmulatedMedia", media=media,
                  features=[{"name": "prefers-color-scheme", "value": scheme}])
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.seen("Page.loadEventFired"):
            self.receive()
        return self

    def evaluate(self, expression):
        result = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in result, result
        return result["result"].get("value")

    def each(self, selector, expression="e.textContent"):
        """A value for each element `e` that the selector matches."""
        return self.evaluate(
            f"Array.from(document.querySelectorAll({json.dumps(selector)}), e => {expression})")

    def type(self, selector, text):
        """Replaces the text of a field, as a user does."""
        self.each(selector, "(e.focus(), e.select())")
        self.call("Input.insertText", text=text)
        return self

    def requests(self):
        return [event["request"]["url"] for event in self.seen("Network.requestWillBeSent")]

    def errors(self):
        return self.seen("Runtime.exceptionThrown") + self.seen("Log.entryAdded")

    def screenshot(self, path):
        size = self.call("Page.getLayoutMetrics")["cssContentSize"]
        image = self.call("Page.captureScreenshot", captureBeyondViewport=True,
                          clip={**size, "scale": 1})
        path.write_bytes(base64.b64decode(image["data"]))


@contextlib.contextmanager
def chromium(home):
    """It resolves no name, so it reaches no host."""
    sandbox = ["--no-sandbox"] if os.geteuid() == 0 else []  # root cannot have one
    process = subprocess.Popen(
        ["sh", "-c", 'exec chromium "$@" 3<&0 4>&1 </dev/null >&2', "sh", "--headless",
         *sandbox, "--disable-gpu", "--disable-dev-shm-usage", "--hide-scrollbars",
         "--disable-background-networking", "--disable-component-update", "--no-first-run",
         "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND", "--remote-debugging-pipe",
         f"--user-data-dir={home}"],
        stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
        env={"PATH": os.environ["PATH"], "HOME": home}, start_new_session=True)
    with process:
        try:
            yield Browser(process.stdin, process.stdout)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
