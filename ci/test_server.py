"""What the apps' server gives out, and to how many. The notebooks are trivial, so that kernels start quickly."""

import http.client
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from browsing import server
from sweeping import wait_until, write_notebook

from qalab.lab import room


@pytest.fixture(scope="module")
def apps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    for name, body in (("ready", "print('ans' + 'wer')"), ("slow", "import time; time.sleep(2); print('ans' + 'wer')")):
        write_notebook(folder / f"{name}.ipynb", "a = 1", body)
    (folder / "marks.svg").write_text("<svg>private</svg>")
    options = "--token=word", "--visitors=2", "--VoilaKernelManager.preheat_denylist=slow"
    with server("apps", *options, only=list(folder.iterdir())) as running:
        running.wait_for("Every app is preheated")
        yield running


def ask(apps, path, method="GET", token="word", wait=True):
    with closing(http.client.HTTPConnection(apps.url.removeprefix("http://"))) as connection:
        connection.request(method, path, headers={"Authorization": f"token {token}"} if token else {})
        response = connection.getresponse()
        return response.status, response.read().decode() if wait else ""


def test_a_notebook_on_the_denylist_is_not_preheated(apps):
    assert re.findall(r"Kernel pool of (\S+)", apps.log.read_text()) == ["ready.ipynb"]
    assert len(apps.kernels()) == 1


def test_no_file_is_given_without_the_token(apps):
    assert ask(apps, "/voila/files/marks.svg") == (200, "<svg>private</svg>")
    for route in ("files", "render", "tree", "static", "api/contents", "labextensions", "templates/qalab/static"):
        for name in ("marks.svg", "ready.ipynb"):
            for method, token in (("GET", ""), ("HEAD", ""), ("GET", "wrong")):
                assert ask(apps, f"/voila/{route}/{name}", method, token)[0] in (302, 403, 404, 405)


def test_a_visitor_too_many_is_told_so_until_another_leaves(apps):
    assert ask(apps, "/voila/render/missing.ipynb")[0] == 404
    assert ask(apps, "/voila/render/slow.ipynb", wait=False)[0] == 200  # leaves while it loads
    apps.wait_for("Kernel shutdown")
    wait_until(lambda: len(apps.kernels()) == 1)
    with ThreadPoolExecutor(3) as pool:
        pages = sorted(pool.map(lambda name: ask(apps, f"/voila/render/{name}.ipynb"), ["ready", "slow", "slow"]))
    assert [(status, "answer" in page) for status, page in pages] == [(200, True), (200, True), (503, False)]
    assert "as many visitors as it can hold (2)" in pages[2][1]
    kernel = re.search(r'"kernelId": "([^"]+)"', pages[0][1])[1]
    assert ask(apps, f"/voila/api/shutdown/{kernel}", "POST")[0] == 204
    assert ask(apps, "/voila/render/ready.ipynb")[0] == 200


def test_the_memory_of_a_container_counts(tmp_path, monkeypatch):
    for name, text in (("max", "5000"), ("current", "3000"), ("stat", "anon 2000\ninactive_file 700")):
        (tmp_path / f"memory.{name}").write_text(text + "\n")
    assert room.free_bytes(tmp_path) == 2700
    (tmp_path / "memory.max").write_text("max\n")
    assert room.free_bytes(tmp_path) > 10**6
    monkeypatch.setattr(room, "free_bytes", lambda: 2700)
    seats = room.Room(30, set())
    assert seats.admit() and not seats.admit()
