import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs

import pytest
from fluidisac import InputError
from fluidisac.scene.build import build_scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources import overpass
from helpers import osm, square

MAP = osm((square(), {"building": "yes"}))


@pytest.fixture
def server(tmp_path, monkeypatch):
    """On loopback. It gives `replies` in turn, and records requests and the client's pauses."""
    state = SimpleNamespace(replies=[], requests=[], pauses=[])

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            query = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["data"][0]
            state.requests.append((query, self.headers["User-Agent"]))
            status, body, headers = (*state.replies.pop(0), {})[:3]
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(overpass, "time", SimpleNamespace(sleep=state.pauses.append))
    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{http.server_port}/api/interpreter"
        state.build = lambda box=(47.999, 10.999, 48.001, 11.001): build_scene(
            SceneSettings(box=box, overpass_url=url), tmp_path
        )
        yield state
        http.shutdown()


def test_box_is_downloaded_once(server):
    server.replies = [(200, MAP)]
    assert server.build().counts["buildings"] == server.build().counts["buildings"] == 1
    [(query, agent)] = server.requests
    assert "(47.9990000,10.9990000,48.0010000,11.0010000)" in query and "[timeout:" in query
    assert agent.startswith("fluidisac/")


def test_busy_server_and_cut_off_replies_are_tried_again_after_pauses(server):
    server.replies = [(429, "", {"Retry-After": "7"}), (504, ""), (200, MAP[:-20]), (200, MAP)]
    assert server.build().counts["buildings"] == 1
    assert server.pauses == [7, 60, 120]


@pytest.mark.parametrize(("ahead_s", "pause_s"), [(90, 90), (-90, 0)])
def test_retry_after_may_be_a_date(server, ahead_s, pause_s):
    server.replies = [(503, "", {"Retry-After": formatdate(time.time() + ahead_s, usegmt=True)}), (200, MAP)]
    assert server.build().counts["buildings"] == 1 and server.pauses == [pytest.approx(pause_s, abs=20)]


@pytest.mark.parametrize(
    ("replies", "cause"),
    [
        ([(429, "")] * 4, "busy"),
        ([(400, "<p><strong>Error</strong>: line 1: parse error</p>")], "HTTP 400: Error : line 1: parse error"),
        ([(200, MAP.replace("</osm>", "<remark>runtime error: Query timed out</remark></osm>"))], "Query timed out"),
    ],
)
def test_error_reply_is_reported_and_never_kept(server, replies, cause):
    server.replies = [*replies, (200, MAP)]
    with pytest.raises(InputError, match=cause):
        server.build()
    assert len(server.requests) == len(replies)
    assert server.build().counts["buildings"] == 1


def test_huge_box_is_refused_without_asking(server):
    with pytest.raises(InputError, match=r"scene.box.*limit"):
        server.build((47, 10, 48, 11))
    assert not server.requests
