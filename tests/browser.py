import os
import re
import shutil
import subprocess
import threading
from contextlib import contextmanager
from functools import partial

import pytest
import uvicorn
from conftest import command, until

from inkstream.app.server import listen, make_app
from inkstream.app.workspace import open_workspace
from inkstream.environment import Environment


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        pytest.skip("needs Chromium or Chrome")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, chromium_sandbox=os.geteuid() != 0)
        yield browser
        browser.close()


@contextmanager
def opened(path):
    """A file in Chromium, offline. Gives the page and the list of all that it tried to fetch."""
    with chromium() as browser:
        page, requests = browser.new_page(offline=True), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        yield page, requests


@contextmanager
def serving(call):
    """The application in this process, once all is read. Gives its address and its workspace."""
    with open_workspace(call, Environment.read(), print) as workspace, running(partial(make_app, workspace)) as address:
        until(lambda: workspace.status()["unread"] == 0)
        yield address, workspace


@contextmanager
def running(make):
    with listen(0) as listener:
        port = listener.getsockname()[1]
        server = uvicorn.Server(uvicorn.Config(make(port, "token"), log_level="error", lifespan="off"))
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            yield f"http://127.0.0.1:{port}/token/"
        finally:
            server.should_exit = True
            thread.join()


class Server:
    """A command that serves a page, in a process that can be killed and started again at the same address."""

    def __init__(self, *arguments, cwd=None):
        self._arguments = arguments
        self._cwd = cwd
        self._port = 0

    def __enter__(self):
        program, *words = command(*self._arguments, "--port", self._port, "--no-browser")
        self._process = subprocess.Popen([program, "-P", *words], stdout=subprocess.PIPE, text=True, cwd=self._cwd)
        self.address, self._port = re.search(
            r"(http://127.0.0.1:(\d+)/[\w-]+/)", self._process.stdout.readline()
        ).groups()
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    start = __enter__
    kill = __exit__


class Tab:
    """A tab at 1280 × 720. INKSTREAM_SCREENS names a folder for pictures of what it shows."""

    def __init__(self, browser, address, ready="#view > *"):
        self.page = browser.new_page(viewport={"width": 1280, "height": 720})
        self.troubles = []
        own = address.partition("#")[0]
        self.page.on("pageerror", lambda error: self.troubles.append(error))
        self.page.on("request", lambda request: request.url.startswith(own) or self.troubles.append(request.url))
        self.page.goto(address)
        self.page.wait_for_selector(ready, timeout=120_000)

    def press(self, *keys):
        for key in keys:
            self.settle()
            self.page.keyboard.press(key)
        self.settle()

    def settle(self):
        self.page.evaluate("new Promise(requestAnimationFrame)")
        self.page.wait_for_selector("body:not([aria-busy])", timeout=60_000)
        assert self.troubles == []

    def stop_polling(self):
        """It learns of no change from here on, not even through a poll that was already on its way."""
        with self.page.expect_event("requestfailed", lambda request: "/api/status" in request.url):
            self.page.route("**/api/status*", lambda route: route.abort())
        self.settle()

    def type(self, text):
        self.page.keyboard.press("Control+a")
        self.page.keyboard.type(text)

    def enter(self, text):
        self.type(text)
        self.press("Enter")

    def drag(self, start, stop):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*stop, steps=4)
        self.page.mouse.up()
        self.settle()

    def look(self, screen):
        """The pictures have loaded, and nothing spills over the window."""
        until(
            lambda: self.page.evaluate("[...document.images].every(image => image.complete && image.naturalWidth)"), 20
        )
        spills = "[scrollWidth - innerWidth, scrollHeight - innerHeight]".replace(
            "scroll", "document.documentElement.scroll"
        )
        assert max(self.page.evaluate(spills)) <= 0
        if folder := os.environ.get("INKSTREAM_SCREENS"):
            self.page.wait_for_timeout(800)
            self.page.screenshot(path=f"{folder}/{screen}.png")
