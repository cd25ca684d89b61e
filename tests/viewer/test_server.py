"""What the server answers and refuses, and how the command starts and ends."""

import http.client
import re
import signal
import socket
import subprocess
import sys
import types
from urllib.parse import urlsplit

import psutil
import pytest
from helpers import start

import netsim
from netsim.viewer.envelope import Envelope
from netsim.viewer.slot_panel import describe_slot
from netsim.viewer.standalone import write_page
from netsim.viewer.subject import Subject

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "bmV0c2ltIHZpZXdlciBrZXk=",
}


@pytest.fixture(scope="module")
def run():
    return netsim.simulate(netsim.Scenario(slots=500))


def status(url, path="/", **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_only_its_own_page_is_answered(run, serve, monkeypatch):
    monkeypatch.setenv("BOKEH_ALLOW_WS_ORIGIN", "*")
    url = serve(run)
    assert status(url) == status(url, "/static/js/bokeh.min.js") == 200
    assert status(url, Host="localhost:8000", Origin="http://localhost:8000") == 200  # a tunnel
    assert status(url, Host="other.invalid") == 403
    for origin in "http://other.invalid", "http://127.0.0.1:1", "null":
        assert status(url, Origin=origin) == status(url, "/ws", Origin=origin, **UPGRADE) == 403
    for path in "/autoload.js", "/metadata", "/run.json", "/static/../../__init__.py":
        assert status(url, path) == 404


def test_the_command_listens_on_loopback_until_ctrl_c(run, here):
    run.save("run")
    with start("view", "run", "--no-browser") as process:
        try:
            url = re.search(r"http\S+", process.stdout.readline())[0]
            sockets = psutil.Process(process.pid).net_connections()
            assert [each.laddr for each in sockets] == [("127.0.0.1", urlsplit(url).port)]
            assert status(url) == 200
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert process.stderr.read().strip() == ""


def test_mistakes_are_named(run, here, command):
    run.save("run")
    netsim.simulate(run.scenario, out="bare", trace=False)
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        mistakes = {
            f"run --port {port}": f"port {port} is in use",
            "run --port 70000": "up to 65535",
            "bare": "kept no trace",
            "bare --html page.html": "kept no trace",
            "run --slots 600:700": "0:500",
            "run --html run/run.json": "part of the result",
            "run --html page.html --port 1": "takes no --port",
            "nowhere": "no folder nowhere",
            "run nowhere": "no folder nowhere",
            "run bare": "kept no trace",
        }
        for arguments, cause in mistakes.items():
            code, _, errors = command("view", *arguments.split(), "--no-browser")
            assert code == 2 and cause in errors, arguments
    assert not (here / "page.html").exists()
    with pytest.raises(netsim.InputError, match="takes a Run"):
        netsim.view("run")
    with pytest.raises(netsim.InputError, match="takes a Run"):
        netsim.view(run, beside="run")


def test_a_notebook_gets_a_frame_at_once_and_closing_frees_the_port(run, monkeypatch):
    shell = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    viewer = netsim.view(run)
    assert f'<iframe src="{viewer.url}"' in viewer._repr_html_()
    assert status(viewer.url) == 200
    viewer.close()
    viewer.close()
    socket.create_server(("127.0.0.1", urlsplit(viewer.url).port)).close()


def test_the_users_code_is_not_run(here):
    (here / "mine.py").write_text(
        "import netsim\n"
        "open('ran', 'w').close()\n"
        "def policy(state): return netsim.Decision(3)\n"
        "class Mine(netsim.Controller): pass\n"
    )
    scenario = netsim.Scenario(
        slots=20, policy="mine.py:policy", controller={"node": "mine.py:Mine"}
    )
    netsim.simulate(scenario, out="run")
    (here / "ran").unlink()
    (here / "mine.py").write_text("open('ran', 'w').close()\nraise SystemExit\n")
    run = netsim.load_run("run")
    assert "M3 multiple access" in describe_slot(Envelope(run), 0)
    write_page(Subject([run]), 0, 20, here / "page.html")
    assert not (here / "ran").exists()


def test_bokeh_is_loaded_only_to_view():
    modules = "netsim.cli.showing, netsim.studies.paper, netsim.runs.simulation"
    code = f"import sys, {modules}; netsim.view; sys.exit('bokeh' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_bokeh_has_nothing_to_warn_of_in_a_standalone_page(here, caplog):
    run = netsim.simulate(netsim.Scenario(slots=20))
    write_page(Subject([run]), 0, 20, here / "page.html")
    assert [record.message for record in caplog.records if record.levelname == "WARNING"] == []
