import base64
import json
import logging
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs

import pytest
from fluidisac import InputError
from fluidisac.scene.build import build_scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.sources import overpass
from fluidisac.settings import validate
from fluidisac.stages.runner import run_job
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from helpers import osm, square

MAP = osm((square(), {"building": "yes", "height": 9}))
BOX = (47.999, 10.999, 48.001, 11.001)
STALL, HANG_UP = "stall", "hang up"  # in place of a status
SECRETS = "s3cretPass", "s3cretKey", "s3cretToken"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """On loopback. It gives `replies` in turn, and records requests and the client's pauses."""
    state = SimpleNamespace(replies=[], requests=[], pauses=[], asked=[])

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            query = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["data"][0]
            state.requests.append((query, self.headers["User-Agent"]))
            status, body, headers = (*state.replies.pop(0), {})[:3]
            state.asked.append((self.path, self.headers["Authorization"]))
            if status == HANG_UP:
                return
            self.send_response(200 if status == STALL else status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body.replace("PATH", self.path).encode())
            if status == STALL:
                self.rfile.read()  # until the client gives up

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(overpass, "time", SimpleNamespace(sleep=state.pauses.append))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        state.host = f"127.0.0.1:{http.server_port}"
        state.url = "http://me:{}@{host}/{}/api/interpreter?token={}".format(*SECRETS, host=state.host)
        state.build = lambda box=BOX: build_scene(SceneSettings(box=box, overpass_url=state.url), tmp_path)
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
        ([(200, "<osm/>")] * 4, "no buildings for scene.box"),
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


@pytest.mark.parametrize("reply", [(STALL, MAP[:99]), (HANG_UP, ""), (200, ""), (204, ""), (200, "<osm></osm>")])
def test_server_that_stalls_or_answers_with_nothing_is_tried_again(server, reply, monkeypatch):
    monkeypatch.setattr(overpass, "SILENCE_S", 0.5 if reply[0] == STALL else 60)
    server.replies = [reply, *[(200, MAP)] * 3]
    assert server.build().counts["buildings"] == 1 and server.pauses


@pytest.mark.parametrize(
    "replies",
    [
        [(404, "<p>The URL PATH was not found</p>")],
        [(200, "<osm><remark>runtime error in PATH</remark></osm>")],
        [(503, "", {"no header\r\nat": "all"}), *[(HANG_UP, "")] * 3],
        [(200, osm((square(), {"highway": "path"})))],
    ],
)
def test_errors_and_logs_name_only_the_servers_host(server, replies, caplog):
    server.replies = replies
    with caplog.at_level(logging.DEBUG), pytest.raises(InputError, match=f"^http://{server.host}: ") as error:
        server.build()
    assert "s3cret" not in f"{error.value} {caplog.text}"


def test_error_page_that_repeats_the_login_header_does_not_reveal_it(server):
    login = base64.b64encode(b"me:s3cretPass").decode()
    server.replies = [(401, f"Error: Authorization: Basic {login} is not accepted")]
    with pytest.raises(InputError, match=r"HTTP 401: Error: Authorization: Basic \* is not accepted"):
        server.build()


@pytest.mark.parametrize("url", ["ftp://me:s3cret@host", "http://me:s3cret/1@host/api", ["http://me:s3cret@host"]])
def test_malformed_url_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match="overpass_url: must be a URL") as error:
        validate(SceneSettings, {"box": BOX, "overpass_url": url}, "site")
    assert "s3cret" not in str(error.value)


def test_jobs_hold_only_the_host_and_the_download_gets_the_whole_url(server, tmp_path, monkeypatch):
    server.replies = [(200, MAP)]
    monkeypatch.chdir(tmp_path)
    site = {"scene": {"box": BOX, "overpass_url": server.url}, "station": {"position_m": [-20, 0]}}
    jobs = list(plan_study(*load_config([], {"sites": {"a": site}}))[0].jobs.values())
    run_job(next(job for job in jobs if job.stage == "scene").description)
    login = base64.b64encode(b"me:s3cretPass").decode()
    assert server.asked == [("/s3cretKey/api/interpreter?token=s3cretToken", f"Basic {login}")]
    described = json.dumps(
        [job.description for job in jobs]
    )  # the report and the dataset take their settings from these
    assert f'"http://{server.host}"' in described and "s3cret" not in described
    assert not any(b"s3cret" in file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())
