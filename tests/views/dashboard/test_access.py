"""Who may reach the dashboard. No test here listens on anything but loopback."""

import asyncio
import socket
import urllib.request

import pytest

from ffpdask import InputError
from ffpdask.cli import main
from ffpdask.views.dashboard import access
from tests.views.browser import serving


@pytest.fixture(autouse=True)
def no_password(monkeypatch):
    monkeypatch.delenv(access.PASSWORD_VARIABLE, raising=False)


@pytest.fixture
def served(monkeypatch):
    """What the command would have served, in place of a server."""
    asked = {}
    monkeypatch.setattr("ffpdask.views.dashboard.server.serve", lambda _, **kw: asked.update(kw))
    return asked


def command(*args):
    with pytest.raises(SystemExit) as stopped:
        main(["dashboard", *map(str, args)])
    return stopped.value.code


def test_the_default_is_loopback(store, served):
    assert command(store) == 0
    assert (served["address"], served["password"]) == ("127.0.0.1", None)


@pytest.mark.parametrize("address", ["0.0.0.0", "", "::", "192.0.2.1", "localhost.example.org"])
def test_any_other_address_needs_a_password_or_an_opt_out(
    address, store, served, capsys, monkeypatch
):
    assert command(store, "--address", address) == 2
    assert "--no-auth" in capsys.readouterr().err
    assert not served
    assert command(store, "--address", address, "--no-auth") == 0
    monkeypatch.setenv(access.PASSWORD_VARIABLE, "secret")
    assert command(store, "--address", address) == 0
    assert served["password"] == "secret"
    assert command(store, "--address", address, "--no-auth") == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_file_is_read_as_editors_save_it(encoding, tmp_path):
    (path := tmp_path / "password").write_bytes("pä ss \r\n\r\n".encode(encoding))
    assert access.read_password(path) == "pä ss"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\n", "one line"),
        (b"a\nb", "one line"),
        (b"p\xe4ss", "not UTF-8"),
        ("pass".encode("utf-16-le"), "not UTF-8"),
        (b"x" * 5000, "over 4 kB"),
    ],
    ids=["empty", "two lines", "latin-1", "utf-16 unmarked", "large"],
)
def test_a_doubtful_password_file_is_refused(content, message, tmp_path):
    (path := tmp_path / "password").write_bytes(content)
    with pytest.raises(InputError, match=message):
        access.read_password(path)


def test_an_empty_password_is_not_no_password(monkeypatch):
    monkeypatch.setenv(access.PASSWORD_VARIABLE, "")
    with pytest.raises(InputError, match=access.PASSWORD_VARIABLE):
        access.read_password(None)


def test_origins_are_this_machine_and_those_asked_for():
    origins = access.allowed_origins("127.0.0.1", 80, ["https://FFP.example.org/"])
    assert origins == ["localhost:80", "127.0.0.1:80", "ffp.example.org"]
    with pytest.raises(InputError, match="not a host"):
        access.allowed_origins("127.0.0.1", 80, ["a b"])


def test_a_prefix_is_a_path(store, served, capsys):
    assert command(store, "--prefix", "user/ada%40x.org/ffp/") == 0
    assert served["prefix"] == "/user/ada%40x.org/ffp"
    for wrong in ("https://example.org/ffp", "/a b", "/../a", "/(.*)"):
        assert command(store, "--prefix", wrong) == 2
        assert "not a path" in capsys.readouterr().err


def test_a_missing_store_is_an_error_unless_it_is_awaited(tmp_path, served, capsys):
    assert command(tmp_path / "none.zarr") == 2
    assert "none.zarr" in capsys.readouterr().err
    assert command(tmp_path / "none.zarr", "--wait") == 0


def test_a_port_in_use_is_named(store, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert command(store, "--port", taken.getsockname()[1]) == 2
    assert "--port 0" in capsys.readouterr().err


@pytest.mark.slow
def test_a_visitor_without_the_password_gets_only_the_login_page(store):
    from bokeh.util.token import generate_jwt_token, generate_session_id
    from tornado.httpclient import HTTPClientError
    from tornado.websocket import websocket_connect

    async def connect(url):
        protocols = ["bokeh", generate_jwt_token(generate_session_id())]
        await websocket_connect(url.replace("http", "ws", 1) + "ws", subprotocols=protocols)

    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    with serving(store, env={access.PASSWORD_VARIABLE: "secret"}, quiet=False) as url:
        with fetch(url) as page:
            assert "/login" in page.url
            assert store.name.encode() not in page.read()
        with fetch(url + "liveness") as page:
            assert page.read() == b"ok"
        with pytest.raises(HTTPClientError, match="403"):
            asyncio.run(connect(url))
