"""A dashboard in a process of its own, and a real Chromium that looks at it."""

import base64
import contextlib
import importlib.util
import io
import os
import shutil
import subprocess
import sys
import tempfile
import time
from urllib.parse import urlsplit

import numpy as np

PATIENCE = 240
"""Seconds for which anything is awaited. A first simulation may have to compile the engine."""

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")


def find_chromium():
    asked = os.environ.get("FFPDASK_CHROMIUM")
    return next(filter(None, map(shutil.which, [asked] if asked else _NAMES)), None)


def require_browser(*modules):
    """Skip the test if it cannot drive a browser; in CI, where that must not pass unseen, fail."""
    import pytest

    lacking = [m for m in ("playwright", "PIL", *modules) if not importlib.util.find_spec(m)]
    if lacking:
        reason = f"needs {', '.join(lacking)}: install the dev extra"
    elif find_chromium() is None:
        reason = "needs Chromium: put it on PATH, or name it in FFPDASK_CHROMIUM"
    else:
        return
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    # No name but loopback's resolves, so a stray request is recorded but goes nowhere.
    rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=find_chromium(), args=[rules, "--no-proxy-server", "--disable-gpu"]
        )
        try:
            yield browser
        finally:
            browser.close()


@contextlib.contextmanager
def serving(store, *flags, env=None, quiet=True):
    """The address of `ffpdask dashboard`, which must log no traceback, nor a warning if `quiet`."""
    command = [sys.executable, "-m", "ffpdask", "dashboard", str(store), "--port", "0", *flags]
    inherited = {k: v for k, v in os.environ.items() if k != "FFPDASK_DASHBOARD_PASSWORD"}
    with tempfile.TemporaryFile("w+") as log:
        server = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, text=True, env=inherited | (env or {})
        )
        try:
            url = server.stdout.readline().strip()
            if url:
                yield url
        finally:
            server.terminate()
            server.communicate()
            log.seek(0)
            logged = log.read()
            sys.stderr.write(logged)
        assert url, logged
        assert "Traceback" not in logged, logged
        assert not (quiet and "WARNING" in logged), logged


class Visit:
    """One page, with a record of all that a sound page never does."""

    def __init__(self, browser, url, width=1440, height=900):
        self.context = browser.new_context(viewport={"width": width, "height": height})
        self.page = page = self.context.new_page()
        self.problems, self.received = [], 0
        page.set_default_timeout(1000 * PATIENCE)
        page.on("console", self._on_console)
        page.on("pageerror", lambda error: self.problems.append(f"exception: {error}"))
        page.on("dialog", lambda dialog: (self.problems.append("a dialog"), dialog.dismiss()))
        page.on("request", lambda request: self._on_request(request.url))
        page.on("websocket", self._on_socket)
        page.goto(url, wait_until="commit")

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        problems = list(self.problems)
        self.context.close()
        assert not problems, problems

    def _on_console(self, message):
        if message.type in ("warning", "error"):
            self.problems.append(f"console {message.type}: {message.text}")

    def _on_request(self, url):
        parts = urlsplit(url)
        local = parts.hostname in ("127.0.0.1", "localhost")
        if parts.scheme not in ("data", "blob", "file") and not local:
            self.problems.append(f"request beyond loopback: {url}")

    def _on_socket(self, socket):
        self._on_request(socket.url)
        socket.on("framereceived", self._count)

    def _count(self, frame):
        self.received += len(frame)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True).locator("visible=true")

    def press(self, name):
        self.button(name).click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True).locator("visible=true")

    def choose(self, label, option):
        self.field(label).select_option(label=option)

    def type(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")

    def text(self, text):
        return self.page.get_by_text(text).locator("visible=true")

    def sees(self, text):
        self.text(text).first.wait_for()

    def plots(self):
        return self.page.locator(".bk-Figure >> visible=true")

    def plot(self, index=0):
        return self.plots().nth(index)

    def state(self, expression, index=0):
        """The value of a JavaScript expression in ``view``, Bokeh's view of a plot."""
        find = "const view = Bokeh.index.query_one((view) => view.el === element)"
        return self.plot(index).evaluate(f"(element) => {{ {find}; return {expression} }}")

    def pixels(self, index=0):
        """What a plot has painted, as rows of RGB. Its canvas is far cheaper than a screenshot."""

        from PIL import Image

        url = self.plot(index).locator("canvas").first.evaluate("(canvas) => canvas.toDataURL()")
        image = Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("RGBA")
        paper = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image)
        return np.asarray(paper.convert("RGB"), dtype=int)

    def ink(self, color, index=0):
        """Which of a plot's pixels have a colour."""
        return np.abs(self.pixels(index) - list(bytes.fromhex(color[1:]))).max(axis=-1) < 12

    def until(self, condition, seconds=PATIENCE):
        deadline, pause = time.monotonic() + seconds, 100
        while not condition():
            assert time.monotonic() < deadline, ("the page never got there", self.problems)
            self.page.wait_for_timeout(pause)
            pause = min(1.5 * pause, 2000)

    def drawn(self, color, index=0, least=40):
        self.until(lambda: self.ink(color, index).sum() >= least)

    @contextlib.contextmanager
    def moving(self, color, index=0):
        """Whatever is done inside must leave a curve drawn, and somewhere else."""
        self.drawn(color, index)
        before = self.ink(color, index)
        yield

        def moved():
            now = self.ink(color, index)
            return now.sum() >= 40 and (now.shape != before.shape or (now != before).sum() > 40)

        self.until(moved)
