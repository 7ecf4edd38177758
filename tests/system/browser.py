"""Headless Chromium, and a stand-in for a fog that has 256 edges."""
import contextlib
import http.server
import json
import os
import random
import shutil
import threading
import time
from pathlib import Path

from harness import SLOWNESS, until

PATIENCE_S = 90
PAUSE_S = 0.15  # between looks, each of which keeps three processes busy
FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--no-proxy-server"]


class Browser:
    def __init__(self):
        # Only the one test that needs it pays for the import.
        from selenium.webdriver import Chrome, ChromeOptions
        from selenium.webdriver.chrome.service import Service
        from selenium.webdriver.remote.remote_connection import RemoteConnection

        self.downloads, self.taken = Path("downloads").absolute(), set()
        options = ChromeOptions()
        options.binary_location = shutil.which("chromium")
        options.accept_insecure_certs = True  # a test's cluster is its own authority
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        for flag in [*FLAGS, f"--user-data-dir={Path('profile').absolute()}", *["--no-sandbox"] * (os.geteuid() == 0)]:
            options.add_argument(flag)
        RemoteConnection.set_timeout(2 * PATIENCE_S * SLOWNESS)
        self.driver = Chrome(options=options, service=Service(shutil.which("chromedriver")))
        self.driver.execute_cdp_cmd("Browser.setDownloadBehavior",
                                    {"behavior": "allow", "downloadPath": str(self.downloads)})
        self.set_screen(1280)

    def set_screen(self, width, scheme="light", height=900):
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride",
                                    {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False})
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia",
                                    {"features": [{"name": "prefers-color-scheme", "value": scheme}]})

    def evaluate(self, expression, *arguments):
        return self.driver.execute_script(f"return {expression}", *arguments)

    def texts(self, selector):
        """The text of each element that matches, and is on show."""
        return self.evaluate("[...document.querySelectorAll(arguments[0])]"
                             ".filter(node => node.checkVisibility()).map(node => node.textContent)", selector)

    def wait(self, condition):
        """A page that is being loaded can refuse a script, which counts as not yet."""
        from selenium.common.exceptions import WebDriverException

        def attempt():
            try:
                return condition()
            except WebDriverException as error:
                raise OSError(error.msg) from error

        __tracebackhide__ = True
        return until(lambda: attempt() or time.sleep(PAUSE_S), PATIENCE_S)

    def wait_for(self, selector, words=""):
        __tracebackhide__ = True
        self.wait(lambda: any(words in text for text in self.texts(selector)))

    def click(self, selector, text=""):
        """In one step, so that no refresh of the page can come between finding and clicking."""
        self.evaluate("[...document.querySelectorAll(arguments[0])]"
                      ".find(node => node.textContent.includes(arguments[1])).click()", selector, text)

    def type(self, selector, keys):
        """Pastes over what the field holds, which is far quicker than a key at a time. A final newline is Enter."""
        self.evaluate("(field => (field.focus(), field.select()))(document.querySelector(arguments[0]))", selector)
        self.driver.execute_cdp_cmd("Input.insertText", {"text": keys.rstrip("\n")})
        if keys.endswith("\n"):
            self.driver.execute_cdp_cmd("Input.dispatchKeyEvent", {"type": "char", "key": "Enter", "text": "\r"})

    def take_download(self):
        """Waits for the one file that is being saved, and returns its name and content."""
        def saved():
            names = set(os.listdir(self.downloads)) - self.taken
            return not any(name.startswith(".") or name.endswith(".crdownload") for name in names) and names

        [name] = self.wait(lambda: [name for name in saved() or () if (self.downloads / name).stat().st_size])
        self.taken.add(name)
        return name, (self.downloads / name).read_bytes()

    def complaints(self):
        """What the console has had since the last call: exceptions, failed loads and breaches of the policy."""
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]


@contextlib.contextmanager
def browsing():
    browser = Browser()
    try:
        yield browser
    finally:
        browser.driver.quit()


def enlarge(status):
    """A real status, with its machines multiplied to 16 fogs of 16 edges. Every 50th edge is down."""
    draw = random.Random(1)
    fogs = [{**status["fogs"][0], "name": f"site-{i}", "root": i == 0, "role": "other" if i else "self"}
            for i in range(16)]
    edges = [{**status["edges"][0], "name": f"pi-{i}", "domain": f"pi-{i}", "fog": f"site-{i // 16}", "up": i % 50 != 7,
              "reliability": round(1 - 10 ** -draw.uniform(0.6, 2.2), 3), "free": draw.randrange(1 << 36),
              "used": draw.randrange(1 << 35)} for i in range(256)]
    return {**status, "fogs": fogs, "edges": edges, "overlay_columns": 4,
            "matrix": {"reliability": 0.96, "free": 1 << 35}}


def fetch(site, target):
    """The headers and the body of a page."""
    with contextlib.closing(site.connect()) as connection:
        connection.request("GET", target, headers=site.headers)
        answer = connection.getresponse()
        assert answer.status == 200, target
        return answer.headers, answer.read()


def serve_status(site, status):
    """Answers GET /v1/status with `status`, and the rest as the site's fog does. Returns its address."""
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            kind, body = "application/json", json.dumps(status).encode()
            if not self.path.startswith("/v1/status"):
                headers, body = fetch(site, self.path)
                kind = headers["Content-Type"]
            self.send_response(200)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return f"127.0.0.1:{server.server_port}"
