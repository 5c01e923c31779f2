"""Who may ask, and which files they may ask for."""

import os
import re
import secrets
from pathlib import Path

from flask import Request, Response

from eegprep.errors import SettingsError

PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; frame-src 'self'; "
    "img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; base-uri 'self'; "
    "form-action 'none'; frame-ancestors 'none'"
)
"""The page runs only our own script files, and talks only to this server."""
FILE_POLICY = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
"""A file from a study's folder runs no script, whoever wrote it."""

# An SSH tunnel may bring the page to any port. A name that DNS can rebind is never right.
_LOCAL_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?")


class RefusedError(Exception):
    """A request that gets no answer but this message, with the status 403."""


def check_sender(request: Request) -> None:
    """Refuse a request that is meant for another host, or that another site's page has sent."""
    host = request.headers.get("Host", "")
    if not _LOCAL_HOST.fullmatch(host):
        raise RefusedError("This server answers only at 127.0.0.1 or localhost.")
    if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        raise RefusedError("This server answers only its own page.")


def check_secret(given: str, secret: str | None) -> None:
    """Refuse a request unless it gives this secret."""
    if secret is None or not secrets.compare_digest(given.encode(), secret.encode()):
        raise RefusedError("Open the whole address that 'eegprep ui' printed, with its token.")


def add_headers(response: Response) -> Response:
    """Keep the browser from running, storing or passing on more than it should."""
    response.headers.setdefault("Content-Security-Policy", FILE_POLICY)
    response.headers["Referrer-Policy"] = "same-origin"  # The token is in the address.
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
    response.headers["Cache-Control"] = "no-store"
    return response


class OpenedFolders:
    """The folders that the user has opened. Nothing outside them is read or written."""

    def __init__(self) -> None:
        self.roots: list[Path] = []

    def open(self, folder: str | Path) -> Path:
        """Allow a folder with all that is in it, and return its real path. It need not exist."""
        real = real_path(folder)
        if real == real.parent:
            raise SettingsError("The whole disk cannot be opened. Give the folder of your study.")
        if not self.holds(real):
            self.roots = [*(root for root in self.roots if not root.is_relative_to(real)), real]
        return real

    def holds(self, path: str | Path) -> bool:
        """Whether a path leads into an opened folder, once all links on its way are followed."""
        return any(map(real_path(path).is_relative_to, self.roots))

    def require(self, path: str | Path) -> Path:
        """Return the real path, or refuse the request if that is not in an opened folder."""
        if not self.holds(path):
            raise RefusedError(
                f"{path} is, or links to, something outside the folders that you opened. To use "
                "it, add that folder on the screen Open."
            )
        return real_path(path)

    def require_links(self, folder: Path, *, deep: bool = True) -> None:
        """Refuse the request if a link in a folder, or if ``deep`` under it, leads outside."""
        pending, seen = [self.require(folder)], set[Path]()
        while pending:
            current = pending.pop()
            if current in seen or not (current.is_dir() and os.access(current, os.R_OK)):
                continue
            seen.add(current)
            with os.scandir(current) as entries:
                for entry in entries:
                    path = self.require(entry.path) if entry.is_symlink() else Path(entry.path)
                    if deep and entry.is_dir():
                        pending.append(path)


def real_path(path: str | Path) -> Path:
    """Return a path made absolute, without ``~``, ``..`` and links."""
    if "\0" in str(path):
        raise RefusedError("That is no path.")
    return Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111 (it never raises)
