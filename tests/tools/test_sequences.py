import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from tests import clips
from tests.conftest import ROOT
from tools.sequences import download as download_sequence
from tools.sequences import render_hallway
from videocodec.media.sources import open_video
from videocodec.quality.psnr import plane_errors, psnr

VIDEO = clips.y4m_bytes(clips.drifting(3))


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        bodies = {"hall_monitor": VIDEO, "bus": VIDEO[:999], "city": b"<html>".ljust(len(VIDEO))}
        body = bodies.get(self.path.removeprefix("/y4m/").removesuffix("_cif.y4m"))
        if body is None:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(VIDEO)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def download(run, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Mirror) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        mirror = f"http://127.0.0.1:{server.server_port}/y4m/"
        yield lambda *words: run(download_sequence.main, "--from", mirror, "--to", ".", *words)
        server.shutdown()


def test_a_sequence_is_downloaded_once(download):
    assert download("hall_monitor").status == 0
    assert Path("hall_monitor_cif.y4m").read_bytes() == VIDEO
    assert "there already" in download("hall_monitor_cif.y4m").err


def test_with_no_name_the_catalogue_is_listed(download):
    assert "foreman_cif" in download().out


@pytest.mark.parametrize(
    ("name", "cause"),
    [("bus", "bytes early"), ("city", "not a y4m"), ("ice", "404"), ("../x", "not in the cat")],
)
def test_a_failed_download_leaves_nothing(download, folder, name, cause):
    assert cause in download(name).error
    assert not list(folder.iterdir())


def test_the_sample_clip_is_what_its_script_renders():
    path = ROOT / "sequences" / "hallway.mp4"
    assert path.stat().st_size < 1_000_000
    with open_video(path) as video:
        (rendered,) = render_hallway.render(1)
        assert video.length == 100
        assert psnr(plane_errors(rendered, next(iter(video)))[0]) > 36
