"""Making a Nipype Function node of a stage, and a workflow of several stages."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegprep.config.load import variants
from eegprep.config.model import Config
from eegprep.dataset.stamps import content_stamp, stamp
from eegprep.errors import EegprepError, SettingsError
from eegprep.stages.stage import Stage, exceptions_of_stages, find
from eegprep.stages.streams.stream import TEMPORARY_ENDING, remove_temporary_files
from eegprep.stages.summary import gather
from eegprep.workflows import receipt
from eegprep.workflows.failure import Failure, forget_failure, workflow_error
from eegprep.workflows.offline import (
    Function,
    IdentityInterface,
    Node,
    Workflow,
    connected_inputs,
    offline,
    removes_folders,
)
from eegprep.workflows.ports import check_ports

_BASE_GB = 0.5
# Nipype executes this text in an empty namespace.
_SOURCE = """def run(**inputs):
    from eegprep.stages.stage import execute
    return execute(**inputs)
"""


@dataclass(frozen=True)
class Resources:
    """What the nodes may use. Neither value changes a result or makes a node run again."""

    threads: int = 1
    """Threads for each stage that can use more than one."""
    size_gb: float = 0.1
    """Size of the recording as float32, from which each node states its memory."""


class StageNode(Node):
    """A Function node that runs a stage, and is cached by its receipt."""

    def __init__(self, stage: Stage, resources: Resources, gather: int = 0) -> None:
        """Make the node of a stage.

        ``gather`` adds so many inputs, from ``files_0`` on, which together make up ``files``.
        """
        self._gathered = [f"files_{index}" for index in range(gather)]
        threads = resources.threads if "threads" in stage.parameters else 1
        with offline():
            inputs = ["address", "settings", "threads", *stage.inputs, *self._gathered]
            function = Function(inputs, list(stage.outputs), _SOURCE)
        memory = _BASE_GB + stage.copies * resources.size_gb
        super().__init__(function, stage.name, n_procs=threads, mem_gb=memory)
        self.inputs.trait_set(address=stage.address, threads=threads, settings={})
        # Nipype would delete the arrays that a state file points to.
        self.config = {"execution": {"remove_unnecessary_outputs": "false"}}
        self.input_source: dict[str, Any] = {}
        self.was_cached = False
        self.watched: dict[str, Any] = {}
        self.failure: Failure | None = None

    @property
    def stage(self) -> Stage:
        """The stage that this node runs."""
        return find(self.inputs.address)

    def is_cached(self, rm_outdated: bool = False) -> tuple[bool, bool]:
        """Whether there is a result, and whether it is up to date; here the two are one."""
        folder = Path(self.output_dir())
        self.was_cached = (
            receipt.is_current(folder / "receipt.json", self._key()) and not self.overwrite
        )
        # If a cluster job died before it began, Nipype would take the old result for its own.
        if not self.was_cached and folder.is_dir():
            (folder / f"result_{self.name}.pklz").unlink(missing_ok=True)
            forget_failure(folder)
        return self.was_cached, self.was_cached

    @property
    def output_files(self) -> list[Path]:
        """The paths in the node's result."""
        return _output_files(self.result)

    @property
    def published_parts(self) -> tuple[str, ...]:
        """The parts of the derivatives that the node's result holds."""
        return tuple(path.stem for path in self.output_files if path.parent.parent.name == "log")

    def run(self, updatehash: bool = False) -> Any:
        """Run the node unless its receipt holds. An `EegprepError` is raised as it is."""
        with exceptions_of_stages() as raised:
            try:
                return self._run_with_receipt(updatehash)
            except Exception as wrapped:
                error = raised[-1] if raised else wrapped
                self.failure = Failure.of(error)
                self.failure.leave_in(Path(self.output_dir()))
                if not isinstance(error, EegprepError):
                    raise
        again = workflow_error(type(error), str(error))
        raise again.with_traceback(error.__traceback__) from error.__cause__

    def _run_with_receipt(self, updatehash: bool) -> Any:
        folder = Path(self.output_dir())
        key = self._key()  # Taken first, so that an input edited during the run is noticed later.
        for place in (folder, folder.parent):
            if place.is_file():
                place.unlink()
        result = super().run(updatehash)
        if not self.was_cached:
            if "state_file" in self.stage.outputs and removes_folders(self.config):
                from eegprep.stages.state import make_self_contained  # Validation need not load it.

                make_self_contained(Path(result.outputs.state_file))
            in_folder = [
                path
                for path in folder.iterdir()
                if not path.name.startswith("_") and not path.name.endswith(TEMPORARY_ENDING)
            ]
            receipt.write_receipt(folder / "receipt.json", key, in_folder + _output_files(result))
        return result

    def _key(self) -> str:
        """A digest of what the result depends on: code, settings, inputs and watched files."""
        # Taken over, or Nipype would set them again in place of the absolute paths below.
        self.inputs.trait_set(**connected_inputs(self))
        self.input_source = {}
        stage, paths = self.stage, {}
        if self._gathered:
            self.inputs.files = [getattr(self.inputs, name) for name in self._gathered]
        for name in stage.inputs:
            # Made absolute here, before Nipype moves into the node's folder.
            given = [os.path.abspath(path) for path in _flat_paths(getattr(self.inputs, name))]  # noqa: PTH100
            if given:
                paths[name] = given[0] if stage.takes_one(name) else given
            elif name in stage.required:
                raise SettingsError(
                    f"The node {self.fullname} has no {name}. Set it on the inputnode."
                )
        self.inputs.trait_set(**paths)
        watched = (
            list(stage.watch(**stage.arguments(self.inputs.settings, 1, paths)))
            if stage.watch
            else []
        )
        passed = [
            Path(path) for path in _flat_paths(list(paths.values())) if Path(path) not in watched
        ]
        self.watched = {str(path): content_stamp(path) for path in watched}
        return receipt.make_key(
            stage.address,
            self.inputs.settings,
            paths,
            [stamp(path) for path in passed],
            self.watched,
            removes_folders(self.config),
        )


class LastNode(StageNode):
    """The node that ends a recording's workflow, and removes the temporary files of its samples."""

    def run(self, updatehash: bool = False) -> Any:
        """Run as any stage does, and then remove them."""
        result = super().run(updatehash)
        remove_temporary_files(Path(self.output_dir()).parent)
        return result


def _output_files(result: Any) -> list[Path]:
    return [Path(path) for path in _flat_paths(list(result.outputs.trait_get().values()))]


def _flat_paths(value: Any) -> list[str]:
    """The paths in a port's value, however its lists are nested."""
    if isinstance(value, list | tuple):
        return [path for item in value for path in _flat_paths(item)]
    return [os.fspath(value)] if isinstance(value, str | os.PathLike) else []


def ports(name: str, fields: Sequence[str]) -> Node:
    """Make an ``inputnode`` or ``outputnode``, which passes these fields on unchanged."""
    with offline():
        return Node(IdentityInterface(list(fields), mandatory_inputs=False), name)


def stage_workflow(
    name: str,
    stages: Sequence[Stage],
    config: Config | None,
    resources: Resources | None,
    other_ports: Collection[str] = (),
) -> Workflow:
    """Chain stages by the names of their inputs and outputs.

    What no earlier stage gives comes from the ``inputnode``; the last value of each output goes
    to the ``outputnode``, and so do the ``files`` of all. A port that joins no two of
    the stages must be one of the shared ports or of ``other_ports``; see `check_ports`.
    """
    check_ports(stages, other_ports)
    workflow, needed = Workflow(name), list[tuple[str, Node]]()
    latest: dict[str, Node] = {}
    publishers = []
    for stage in stages:
        node = StageNode(stage, resources or Resources())
        if config is not None:
            node.inputs.settings = _settings_of_stage(stage, config)
        for port in stage.inputs:
            if port in latest:
                workflow.connect(latest[port], port, node, port)
            else:
                needed.append((port, node))
        latest |= dict.fromkeys(stage.outputs, node)
        if "files" in stage.outputs:
            publishers.append(node)
    if len(publishers) > 1:
        latest["files"] = StageNode(gather, Resources(), gather=len(publishers))
        for index, node in enumerate(publishers):
            workflow.connect(node, "files", latest["files"], f"files_{index}")
    inputnode = ports("inputnode", list(dict(needed)))
    outputnode = ports("outputnode", list(latest))
    workflow.connect(
        [(inputnode, node, [(port, port)]) for port, node in needed]
        + [(node, outputnode, [(port, port)]) for port, node in latest.items()]
    )
    return workflow


def _settings_of_stage(stage: Stage, config: Config) -> dict[str, Any]:
    """The stage's slice of the settings, which must be the same for every recording."""
    first, *others = (stage.settings(each) for each in variants(config))
    if any(other != first for other in others):
        raise SettingsError(
            f"The settings of the stage {stage.name} depend on the recording. Load a preset other "
            "than auto, without [tasks], or use init_preproc_wf."
        )
    return first
