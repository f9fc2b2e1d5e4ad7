"""The dashboard and its login behind a proxy that serves it under a path, as JupyterHub does."""

import contextlib
import re
import select
import socket
import socketserver
import threading
from urllib.parse import urlsplit

import pytest

from ffpdask.views.colors import sequence
from tests.views.browser import Visit, serving

pytestmark = pytest.mark.slow

PATH = "/user/ada/proxy/5006"


class Relay(socketserver.BaseRequestHandler):
    """Passes bytes both ways, and gives each request under PATH the server's own prefix instead."""

    def rewritten(self, request):
        method, path = request[1], request[2].decode()
        if not path.startswith(PATH + "/"):
            self.server.strays.append(path)
        return b"%s %s HTTP/1.1" % (method, (self.server.prefix + path.removeprefix(PATH)).encode())

    def handle(self):
        browser, line = self.request, re.compile(rb"^(GET|POST) (\S+) HTTP/1\.1")
        with socket.create_connection(self.server.target) as server, contextlib.suppress(OSError):
            while True:
                for side in select.select([browser, server], [], [])[0]:
                    if not (data := side.recv(1 << 16)):
                        return
                    if side is browser:
                        server.sendall(line.sub(self.rewritten, data))
                    else:
                        browser.sendall(data)


@pytest.mark.parametrize("prefix", ["", PATH], ids=["path removed", "path kept"])
def test_the_login_leads_back_to_the_view_that_was_asked_for(browser, store, prefix):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as proxy:
        host = f"127.0.0.1:{proxy.server_address[1]}"
        flags = "--allow-origin", host, "--prefix", prefix
        with serving(store, *flags, env={"FFPDASK_DASHBOARD_PASSWORD": "secret"}) as url:
            proxy.target = "127.0.0.1", urlsplit(url).port
            proxy.prefix, proxy.strays, proxy.daemon_threads = prefix, [], True
            threading.Thread(target=proxy.serve_forever, daemon=True).start()
            link = f"http://{host}{PATH}/?values=1,10&kind=survival"
            with Visit(browser, link) as visit:
                visit.type("This dashboard needs its password.", "wrong")
                visit.sees("That is not the password.")
                visit.type("This dashboard needs its password.", "secret")
                visit.drawn(sequence(3)[0])
                assert visit.page.url == link
                assert [cookie["path"] for cookie in visit.context.cookies()] == [PATH]
                visit.press("Summary")
                visit.sees("per system")
                visit.page.goto(f"http://{host}{PATH}/logout")
                visit.sees("This dashboard needs its password.")
                assert not visit.context.cookies()
            proxy.shutdown()
    assert set(proxy.strays) <= {"/favicon.ico"}
