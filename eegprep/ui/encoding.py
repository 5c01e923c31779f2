"""Answers as JSON. `call` in ``templates/ui/lib/api.js`` reads them."""

import base64
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
from flask.json.provider import JSONProvider


class AnswerEncoding(JSONProvider):
    """Keeps the order of keys, and also takes arrays, paths, dataclasses and NaN."""

    def dumps(self, obj: Any, **kwargs: Any) -> str:
        """Return a value as JSON, in which an array is ``{"$float32": "<base64>"}``."""
        return json.dumps(_plain(obj), allow_nan=False)

    def loads(self, s: str | bytes, **kwargs: Any) -> Any:
        """Return the value of a JSON text."""
        return json.loads(s)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"$float32": base64.b64encode(value.astype("<f4").tobytes()).decode()}
    if isinstance(value, np.generic):
        value = value.item()
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, PurePath) else value
