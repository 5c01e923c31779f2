"""Listening on the loopback address."""

import logging
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from waitress import wasyncore
from waitress.server import create_server

from eegprep.errors import SettingsError
from eegprep.ui.app import create_app
from eegprep.ui.session import Session

ADDRESS = "127.0.0.1"
PRELOADED = (
    "eegprep.readers.bids",
    "eegprep.engine.viewing.views",
    "eegprep.cleaning.blocks",
    "eegprep.cleaning.trials",
    "eegprep.report.results",
)
"""Modules that are slow to import, and are loaded while the browser starts."""


class Server:
    """A server that listens, and answers while `serve` runs."""

    def __init__(self, session: Session, port: int) -> None:
        self.session = session
        try:
            listener = socket.create_server((ADDRESS, port))
        except OSError as error:
            raise SettingsError(
                f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Give another "
                "--port, or none."
            ) from error
        self.port: int = listener.getsockname()[1]
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # A page's scripts do queue.
        self._channels: dict[int, wasyncore.dispatcher] = {}
        self._waitress = create_server(
            create_app(session), self._channels, sockets=[listener], threads=8, ident="eegprep"
        )
        self._should_end = threading.Event()

    @property
    def url(self) -> str:
        """The address of the page, with its token."""
        return f"http://{ADDRESS}:{self.port}/?token={self.session.token}"

    def serve(self) -> None:
        """Answer requests until `end` is called or the process is interrupted."""
        threading.Thread(target=_preload, daemon=True).start()
        while not self._should_end.is_set():
            wasyncore.loop(0.2, use_poll=True, map=self._channels, count=1)

    def end(self) -> None:
        """Make `serve` return. This is for another thread."""
        self._should_end.set()

    def close(self) -> None:
        """Free the port and the threads."""
        self._waitress.task_dispatcher.shutdown()
        wasyncore.close_all(self._channels)


@contextmanager
def listening(
    folder: Path | None = None, output_dir: Path | None = None, port: int = 0
) -> Iterator[Server]:
    """Yield a server with a folder open. Afterwards its job is stopped and its previews removed."""
    with TemporaryDirectory(prefix="eegprep-ui-") as scratch_dir:
        session = Session(Path(scratch_dir).resolve())
        if folder is not None:
            session.open(folder, output_dir)
        server = Server(session, port)
        try:
            yield server
        finally:
            server.close()
            session.close()


def _preload() -> None:
    for name in PRELOADED:
        import_module(name)
