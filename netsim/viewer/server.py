"""Bokeh's server, in a thread of its own, for this computer's browser only."""

import asyncio
import errno
import re
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from bokeh.document import Document
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import ErrorHandler

from netsim.errors import InputError

ADDRESS = "127.0.0.1"
_HOSTS = (ADDRESS, "localhost")
_PATHS = re.compile(r"/|/ws|/static/js/bokeh(-widgets)?(\.min)?\.js")


class _Application(BokehTornado):
    """Serves only the page, its socket and BokehJS, and refuses other hosts and origins.

    A frame's request names no origin, so any page may frame this one, as a notebook must.
    """

    def find_handler(self, request: HTTPServerRequest, **named: Any) -> Any:
        # A foreign site may point its own name at this address, so the host counts too. The port
        # does not, since an SSH tunnel may change it.
        own = f"http://{request.host}"
        if request.host_name not in _HOSTS or request.headers.get("Origin", own) != own:
            return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})
        if not _PATHS.fullmatch(request.path):
            return self.get_handler_delegate(request, ErrorHandler, {"status_code": 404})
        return super().find_handler(request, **named)


class Viewer:
    """A page that is being served at `url`. A notebook displays it in place."""

    url: str

    def __init__(self, fill: Callable[[Document], Any], port: int | None) -> None:
        sockets = _listen(port)
        self.url = f"http://{ADDRESS}:{sockets[0].getsockname()[1]}/"
        started: Future[Callable[[], object]] = Future()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(_serve(fill, sockets, started)), daemon=True
        )
        self._thread.start()
        self._stop = started.result()

    def wait(self) -> None:
        """Print the address, serve until Ctrl-C raises `KeyboardInterrupt`, and then close."""
        try:
            print(f"The viewer is at {self.url} until you press Ctrl-C.", flush=True)
            while self._thread.is_alive():
                self._thread.join(0.5)  # on Windows, Ctrl-C cannot interrupt an endless wait
        finally:
            self.close()

    def close(self) -> None:
        """Stop serving, and free the port."""
        stop = self._stop
        self._stop = lambda: None  # so that closing twice does no harm
        stop()
        self._thread.join(5)

    def __repr__(self) -> str:
        return f"<Viewer at {self.url}>"

    def _repr_html_(self) -> str:
        return f'<iframe src="{self.url}" width="100%" height="700" style="border: 0"></iframe>'


def _listen(port: int | None) -> list[socket.socket]:
    if port is not None and not (isinstance(port, int) and 0 <= port <= 65535):
        raise InputError(f"a port is a whole number up to 65535, not {port!r}.")
    try:
        return bind_sockets(port or 0, ADDRESS)
    except OSError as error:
        why = "is in use" if error.errno == errno.EADDRINUSE else f"is refused ({error.strerror})"
        raise InputError(
            f"port {port} {why}. Choose another, or leave the port out to get a free one."
        ) from None


async def _serve(
    fill: Callable[[Document], Any],
    sockets: list[socket.socket],
    started: Future[Callable[[], object]],
) -> None:
    """Serve until the function that is handed to `started` is called, from any thread."""
    loop = asyncio.get_running_loop()
    stopping = asyncio.Event()
    try:
        application = _Application(fill, extra_websocket_origins=_HOSTS)
        http = HTTPServer(application)
        http.add_sockets(sockets)
        server = BaseServer(IOLoop.current(), application, http)
        server.start()
    except Exception as error:
        started.set_exception(error)
        return
    started.set_result(lambda: loop.call_soon_threadsafe(stopping.set))
    await stopping.wait()
    server.stop()
    # From Bokeh 3.10 on, stop() returns before the server has stopped.
    if stopped := getattr(server, "wait_until_stopped", None):
        await stopped()
    await http.close_all_connections()
