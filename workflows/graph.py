"""Joining stage workflows into the workflow of one recording, by the names of their ports."""

from eegprep import registry
from eegprep.config.model import Config
from eegprep.stages import choose, summary
from eegprep.workflows.analysis import init_analysis_wf
from eegprep.workflows.node import LastNode, Resources, StageNode, ports
from eegprep.workflows.offline import Workflow

_OUTPUTS = ("preproc_file", "epochs_file", "metrics_file")


class RecordingGraph:
    """A workflow under construction. Each input comes from the last output of the same name.

    The outputs called ``files`` are the exception: all of them go to the last node.
    """

    def __init__(self, name: str, *inputs: str) -> None:
        self.workflow = Workflow(name)
        self.inputnode = ports("inputnode", inputs)
        self.published: list[tuple[Workflow, str]] = []
        """Each node and port that gives published files. The last node removes all others."""
        self._latest = {port: (self.inputnode, port) for port in inputs}

    def add(self, member: Workflow) -> None:
        """Connect a stage workflow to those before it. An input that none gives stays open."""
        for port in _port_names(member, "inputnode"):
            if port in self._latest:
                self.workflow.connect(*self._latest[port], member, f"inputnode.{port}")
        for port in _port_names(member, "outputnode"):
            if port == "files":
                self.published.append((member, "outputnode.files"))
            else:
                self._latest[port] = (member, f"outputnode.{port}")

    def keep_as(self, name: str, port: str) -> None:
        """Keep the present value of a port under another name, for a later workflow."""
        self._latest[name] = self._latest[port]

    def add_analyses(self, outcomes: list[Config], resources: Resources) -> None:
        """Add each analysis that any of these settings enable, unless it lacks epochs."""
        for analysis in registry.analyses():
            if any(outcome.analysis(analysis.name).enabled for outcome in outcomes):
                member = init_analysis_wf(analysis.name, outcomes[0], resources=resources)
                if "epochs_file" in self._latest or "epochs_file" not in _required_inputs(member):
                    self.add(member)

    def add_summary(self, config: Config, resources: Resources) -> None:
        """End with the node that waits for everything that is published."""
        node = LastNode(summary.summarise, resources, gather=len(self.published))
        node.inputs.settings = summary.summarise.settings(config)
        for port in ("eeg_file", "preproc_file"):
            self.workflow.connect(*self._latest[port], node, port)
        for index, source in enumerate(self.published):
            self.workflow.connect(*source, node, f"files_{index}")
        self._latest["metrics_file"] = (node, "metrics_file")

    def settle_at_run_time(self, config: Config) -> None:
        """Add a first node that chooses the recording's settings, and gives each node its slice."""
        names = self.workflow.list_node_names()
        chooser = StageNode(choose.choose_settings, Resources())
        chooser.inputs.settings = choose.choose_settings.settings(config)
        self.workflow.connect(self.inputnode, "eeg_file", chooser, "eeg_file")
        for name in names:
            node = self.workflow.get_node(name)
            if isinstance(node, StageNode) and node.inputs.settings.keys() - {"given"}:
                member, _, port = f"{name}.settings".partition(".")
                source = ("packed", _settings_of_stage, node.inputs.address)
                self.workflow.connect(chooser, source, self.workflow.get_node(member), port)

    def finish(self) -> Workflow:
        """Add the ``outputnode``, and return the workflow."""
        outputnode = ports("outputnode", _OUTPUTS)
        for port in _OUTPUTS:
            if port in self._latest:
                self.workflow.connect(*self._latest[port], outputnode, port)
        return self.workflow


def _port_names(member: Workflow, node: str) -> list[str]:
    return list(member.get_node(node).inputs.copyable_trait_names())


def _required_inputs(member: Workflow) -> set[str]:
    """The inputs that some stage of a workflow cannot do without."""
    nodes = map(member.get_node, member.list_node_names())
    return {port for node in nodes if isinstance(node, StageNode) for port in node.stage.required}


def _settings_of_stage(packed: dict, address: str) -> dict:
    # Nipype executes this function's text in an empty namespace.
    from eegprep.config.load import unpack
    from eegprep.stages.stage import find

    return find(address).settings(unpack(packed))
