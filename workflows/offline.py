"""Nipype without its version check, which would contact the network, and with our own errors.

It checks when it is imported and whenever an interface is made, unless a variable is set.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from eegprep.workflows.failure import raising_stage_errors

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
    import nipype
    from nipype import Function, IdentityInterface, Node
    from nipype.interfaces.base import isdefined
    from nipype.pipeline import plugins
    from nipype.pipeline.engine.utils import evaluate_connect_function, load_resultfile
    from nipype.utils.misc import str2bool


class Workflow(nipype.Workflow):
    """A Nipype workflow that raises the `EegprepError` of a stage that fails, under any plugin.

    Nipype's own raises a RuntimeError if the stage ran in another process, or if several failed.
    """

    def run(self, plugin: Any = None, plugin_args: Any = None, updatehash: bool = False) -> Any:
        """Run the workflow. The arguments and the graph that is returned are Nipype's."""
        with offline():
            plugin = plugin or nipype.config.get("execution", "plugin")
            if isinstance(plugin, str):
                plugin = getattr(plugins, f"{plugin}Plugin")(plugin_args=plugin_args)
            return super().run(_ReportingPlugin(plugin), None, updatehash)


class _ReportingPlugin:
    """Stands before a plugin, because only a plugin is given the nodes that really run."""

    def __init__(self, plugin: Any) -> None:
        self._plugin, self.plugin_args = plugin, plugin.plugin_args

    def run(self, graph: Any, config: dict[str, Any], updatehash: bool = False) -> None:
        with running(graph, config):
            self._plugin.run(graph, config=config, updatehash=updatehash)


@contextmanager
def running(graph: Any, config: dict[str, Any]) -> Iterator[None]:
    """What surrounds a plugin's run of a graph that holds our stages."""
    if removes_folders(config):
        # After a failure Nipype also removes the folders of nodes that never ran. If they are
        # missing, it gives up on the rest of the graph.
        for node in graph:
            Path(node.output_dir()).mkdir(parents=True, exist_ok=True)
    with offline(), raising_stage_errors(list(graph)):
        yield


def removes_folders(config: dict[str, Any]) -> bool:
    """Whether Nipype is set to remove a node's folder once the next nodes have run."""
    return str2bool(config["execution"].get("remove_node_directories", False))


def connected_inputs(node: Node) -> dict[str, Any]:
    """What the earlier nodes of a running graph hand to this one."""
    values = {}
    for name, (result_file, connection) in node.input_source.items():
        port, *function = connection if isinstance(connection, tuple) else (connection,)
        value = getattr(load_resultfile(result_file).outputs, port)
        if function and isdefined(value):
            value = evaluate_connect_function(*function, value)
        values[name] = value
    return values
