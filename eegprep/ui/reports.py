"""Showing the offline reports inside the page, which leaves their files as they are.

An output folder may have come from anyone, and a script in a report could read the token from its
address. So a report runs in a sandbox, and only if its script is one that this release writes.
"""

import re
from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files
from pathlib import Path

from flask import Response

_SCRIPT = re.compile(r"<script>(.*?)</script>", re.S)
_OWN_POLICY = re.compile(r'<meta http-equiv="Content-Security-Policy"[^>]*>')
_POLICY = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; img-src data:; "
    "style-src 'unsafe-inline'; form-action 'none'; base-uri 'none'; frame-ancestors 'self'"
)


def has_our_script(file: Path) -> bool:
    """Whether a report can be worked in, and not just read."""
    return _our_script(_read(file)) is not None


def report_response(file: Path) -> Response:
    """Return a report. That of a participant tells the page around it of each decision."""
    html = _read(file)
    scripts = [script] if (script := _our_script(html)) else []
    if script and _template("review.js") in script:
        scripts.append(_template("ui/review_bridge.js"))
    html = _SCRIPT.sub("", _OWN_POLICY.sub("", html))
    html += "".join(f"<script>{script}</script>" for script in scripts)
    hashes = [f"'sha256-{b64encode(sha256(each.encode()).digest()).decode()}'" for each in scripts]
    policy = f"{_POLICY}; script-src {' '.join(hashes)}" if hashes else _POLICY
    return Response(html, headers={"Content-Security-Policy": policy})


def _read(file: Path) -> str:
    return file.read_text(encoding="utf-8", errors="replace")


def _our_script(html: str) -> str | None:
    """Return a page's script, if it consists of the script files of the reports and no more."""
    if not (found := _SCRIPT.search(html)):
        return None
    rest = script = found[1]
    names = [each.name for each in files("eegprep.templates").iterdir() if each.name[-3:] == ".js"]
    while piece := next((text for text in map(_template, names) if rest.startswith(text)), None):
        rest = rest.removeprefix(piece).removeprefix("\n")
    return None if rest else script


@cache
def _template(name: str) -> str:
    return files("eegprep.templates").joinpath(name).read_text(encoding="utf-8")
