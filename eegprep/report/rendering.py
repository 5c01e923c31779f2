"""Filling in a template."""

from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from eegprep.version import FORMAT_VERSION, __version__


def _read(name: str) -> str:
    return files("eegprep.templates").joinpath(name).read_text(encoding="utf-8")


def render(template: str, scripts: tuple[str, ...], **values: Any) -> str:
    """A page in which all values are escaped, and no script but these files of ours may run."""
    script = "\n".join(map(_read, scripts))
    environment = Environment(
        loader=FunctionLoader(_read),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(
        script=Markup(script),
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        version=__version__,
        format_version=FORMAT_VERSION,
        **values,
    )
