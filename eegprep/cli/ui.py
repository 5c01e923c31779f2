"""``eegprep ui``: start the server, say where it is, and open the browser."""

import os
import secrets
import signal
import sys
import threading
import webbrowser
from pathlib import Path

from eegprep.errors import SettingsError
from eegprep.ui.server import ADDRESS, Server, listening


def run_ui(folder: Path | None, output_dir: Path | None, port: int, no_browser: bool) -> int:
    """Serve the page until Ctrl-C, and return the exit code."""
    if output_dir is not None and folder is None:
        raise SettingsError("--output-dir needs BIDS_DIR. Give both, or neither.")
    with listening(folder, output_dir, port) as server:
        if folder is None and Path.cwd() != Path.cwd().parent:
            server.session.folders.open(Path.cwd())
        print(server.url)
        print(
            "Open this address in a browser, and keep it to yourself. Ctrl-C ends the server.\n"
            f"From another computer, first run: ssh -L {server.port}:{ADDRESS}:{server.port} "
            "THIS_COMPUTER",
            flush=True,
        )
        if not no_browser and _has_screen():
            _open_browser(server)
        if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # It is, under nohup.
            signal.signal(signal.SIGHUP, signal.default_int_handler)
        try:
            server.serve()
        except KeyboardInterrupt:
            if server.session.job is not None and server.session.job.is_running:
                print("Stopping the run. Start it again to resume.", file=sys.stderr)
    return 0


def _has_screen() -> bool:
    """Whether a browser would get a window. Without one, a text browser would take the terminal."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    return sys.platform == "darwin" or any(map(os.environ.get, names))


def _open_browser(server: Server) -> None:
    server.session.ticket = secrets.token_urlsafe(24)
    url = f"http://{ADDRESS}:{server.port}/?ticket={server.session.ticket}"
    threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
