"""Talking to ``eegprep ui`` in tests: through Flask's test client, or over the loopback address."""

import base64
import json
import threading
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from eegprep.ui.app import create_app
from eegprep.ui.server import listening
from eegprep.ui.session import Session


class PageError(Exception):
    """The server's answer is an error for the user to read."""


class Refused(Exception):
    """The server has refused the request."""


class Client:
    """Calls routes as the page does, without a socket."""

    def __init__(self):
        self._scratch = TemporaryDirectory()
        self.session = Session(Path(self._scratch.name).resolve())
        self.http = create_app(self.session).test_client()

    def call(self, route, /, **arguments):
        response = self.http.post(f"/{self.session.token}/api/{route}", json=arguments)
        if response.status_code == 403:
            raise Refused(response.json["error"])
        assert response.status_code == 200, response.text
        answer = json.loads(response.text, object_hook=_with_arrays)
        if list(answer) == ["error"]:
            raise PageError(answer["error"])
        return answer

    def job_ended(self):
        """Wait for the job, and return its state."""
        self.session.job.wait()
        return self.call("job/state")["job"]


def _with_arrays(value):
    if list(value) == ["$float32"]:
        return np.frombuffer(base64.b64decode(value["$float32"]), "<f4")
    return value


def client(folder=None, output_dir=None):
    made = Client()
    if folder is not None:
        made.session.open(folder, output_dir)
    return made


@contextmanager
def served(folder=None, output_dir=None):
    """Yield the address of a real server."""
    with listening(folder, output_dir) as server:
        thread = threading.Thread(target=server.serve)
        thread.start()
        try:
            yield server.url
        finally:
            server.end()
            thread.join()
