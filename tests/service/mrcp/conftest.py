import http.server
import runpy
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
import soxr


@pytest.fixture(scope="session")
def platform(repository):
    """`platform.Call(port)` and the rest of benchmarks/mrcp_client.py."""
    return SimpleNamespace(**runpy.run_path(str(repository / "benchmarks" / "mrcp_client.py")))


@pytest.fixture(scope="session")
def line(cards, platform):
    """ "Ten of clubs" and a pause as 8 kHz `samples` and as `ten` in µ-law; `quiet` is a second of µ-law."""
    samples = soxr.resample(np.concatenate([cards.ten, cards.pause]) / 32768, 16000, 8000)
    return SimpleNamespace(samples=samples, ten=platform.mu_law(samples), quiet=b"\xff" * 8000)


@pytest.fixture(scope="session")
def site():
    """A web server of one `grammar`, which notes what it is asked for."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            web.asked.append(self.path)
            name = self.path.rpartition("/")[2]
            target = {"moved": "cards", "away": "/private/cards", "loop": "loop"}.get(name)
            self.send_response(302 if target else 404 if name == "missing" else 200)
            self.send_header("Location", target or "")
            self.end_headers()
            time.sleep(name == "slow")
            self.wfile.write(web.grammar.encode() if name == "cards" else b" " * 60_000 * (name == "huge"))

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as web:
        web.asked, web.url = [], f"http://127.0.0.1:{web.server_port}"
        threading.Thread(target=web.serve_forever, daemon=True).start()
        yield web
        web.shutdown()


@pytest.fixture(scope="session")
def mrcp(local, site, cards):
    flags = (
        "--grammar-urls",
        f"{site.url}/menus/",
        "--grammars",
        cards.grammar_file.parent,
        "--max-message-mb",
        0.05,
    )
    with local.Server("--model", "en,pt", "--sip-port", 0, *flags) as server:
        yield server
        assert not [entry for entry in server.log("stream") if entry["outcome"] == "internal"]
        assert "Traceback" not in server.log_file.read_text()


@pytest.fixture
def call(mrcp, platform):
    with platform.Call(mrcp.sip_port).dial() as call:
        yield call
