"""Nipype without its version check, which would contact the network.

It checks when it is imported and when the first interface is made, unless a variable is set.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager

__all__ = ["Function", "IdentityInterface", "Node", "Workflow", "offline"]


@contextmanager
def offline() -> Iterator[None]:
    """Set that variable for a moment, and leave the environment as it was."""
    was_set = "NIPYPE_NO_ET" in os.environ
    os.environ.setdefault("NIPYPE_NO_ET", "1")
    try:
        yield
    finally:
        if not was_set:
            os.environ.pop("NIPYPE_NO_ET", None)


with offline():
    from nipype import Function, IdentityInterface, Node, Workflow
