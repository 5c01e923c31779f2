"""The Flask application: the page, its scripts, the routes, and what becomes of their errors."""

import pkgutil
import traceback
from importlib import import_module, resources
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from flask import (
    Flask,
    Response,
    abort,
    redirect,
    render_template_string,
    request,
    send_file,
    send_from_directory,
)
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from eegprep import registry
from eegprep.errors import as_expected_error
from eegprep.ui import guards, routes
from eegprep.ui.encoding import AnswerEncoding
from eegprep.ui.session import Session, current

_ASSETS = Path(str(resources.files("eegprep.templates"))) / "ui"
_MAX_REQUEST_BYTES = 16 * 2**20
# The system's own table of types may be missing or wrong, and a module needs the right one.
_ASSET_TYPES = {".js": "text/javascript", ".css": "text/css"}


def create_app(session: Session) -> Flask:
    """Build the application. All but the page itself lies under ``/<token>/``."""
    app = Flask(__name__, static_folder=None)
    app.config.update(SESSION=session, MAX_CONTENT_LENGTH=_MAX_REQUEST_BYTES)
    app.json = AnswerEncoding(app)
    app.before_request(_admit)
    app.after_request(guards.add_headers)
    app.register_error_handler(Exception, _answer_error)
    base = f"/{session.token}"
    app.add_url_rule("/", view_func=_page)
    app.add_url_rule(f"{base}/<path:name>", view_func=_asset)
    app.add_url_rule(f"{base}/analyses/<analysis>/<name>", view_func=_viewer_asset)
    app.add_url_rule(f"{base}/plotly.js", view_func=_plotly)
    for module in pkgutil.iter_modules(routes.__path__):
        blueprint = import_module(f"{routes.__name__}.{module.name}").blueprint
        app.register_blueprint(blueprint, url_prefix=f"{base}/api")
    return app


def _admit() -> ResponseReturnValue | None:
    """Let a request through only from our own page, and with the token."""
    session = current()
    guards.check_sender(request)
    if request.path == "/" and "ticket" in request.args:
        guards.check_secret(request.args["ticket"], session.ticket)
        session.ticket = None
        return redirect(f"/?token={session.token}")
    given = request.args.get("token", "") if request.path == "/" else request.path.split("/")[1]
    guards.check_secret(given, session.token)
    if request.headers.get("X-Study", str(session.study_number)) != str(session.study_number):
        return {"error": "Another tab has opened another dataset. Reload this page."}
    return None


def _answer_error(error: Exception) -> ResponseReturnValue:
    """Put an error into words. One that the user can act on is an ordinary answer."""
    if isinstance(error, HTTPException):
        return error
    if isinstance(error, guards.RefusedError):
        return {"error": str(error)}, 403
    if expected := as_expected_error(error):
        return {"error": str(expected)}
    traceback.print_exception(error)
    return {"error": f"Unexpected {type(error).__name__}: {error}. The terminal has more."}, 500


def _page() -> Response:
    text = (_ASSETS / "page.html.j2").read_text(encoding="utf-8")
    response = Response(render_template_string(text, token=current().token))
    response.headers["Content-Security-Policy"] = guards.PAGE_POLICY
    return response


def _asset(name: str, folder: Path = _ASSETS) -> Any:
    if (kind := _ASSET_TYPES.get(Path(name).suffix)) is None:
        abort(404)
    return send_from_directory(folder, name, mimetype=kind)


def _viewer_asset(analysis: str, name: str) -> Any:
    if registry.find_analysis(analysis) is None:
        abort(404)
    return _asset(name, Path(str(resources.files(f"eegprep.analyses.{analysis}"))))


def _plotly() -> Any:
    """Send the script that Plotly's wheel holds, without importing the package."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        abort(404)
    script = Path(spec.origin).parent / "package_data" / "plotly.min.js"
    return send_file(script, mimetype=_ASSET_TYPES[".js"])
