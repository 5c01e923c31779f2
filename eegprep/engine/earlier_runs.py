"""The settings and decisions that the derivatives in a folder were made with.

A study that was run from the command line starts from these, so that running it again from the
browser changes only what the user changes.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

from eegprep.config.group import GroupTest
from eegprep.config.migration import from_format_1
from eegprep.config.settings_file import Tree
from eegprep.dataset.names import entities
from eegprep.dataset.outputs import Outputs, read_stamped
from eegprep.report.results import Results


def decisions_in_force(output_dir: Path) -> dict[str, dict[str, Any]]:
    """Return the review decisions of each recording that has any, by its name."""
    everyone = (Results(outputs) for outputs in Outputs.of_participant(output_dir, "*"))
    return {results.name: decisions for results in everyone if (decisions := results.decisions)}


def settings_in_force(output_dir: Path, automatic_preset: Callable[[str], str | None]) -> Tree:
    """Return the values that the user chose, as one settings file would hold them.

    Where the recordings of a task differ, those of most of them count.

    Parameters
    ----------
    automatic_preset
        Gives the preset that ``auto`` chooses for a recording, or None if its data are gone.
    """
    choices: dict[str, Counter[str]] = defaultdict(Counter)
    for outputs in Outputs.of_participant(output_dir, "*"):
        sidecar = Results(outputs).sidecar("desc-qc_metrics.json")
        if "ChosenSettings" not in sidecar:
            continue
        chosen = {key: v for key, v in sidecar["ChosenSettings"].items() if key != "decisions"}
        if sidecar["FormatVersion"] == 1:
            chosen = from_format_1(chosen)
        if automatic_preset(outputs.name) not in (None, preset := sidecar["Settings"]["preset"]):
            chosen["preset"] = preset
        choices[entities(outputs.name).get("task", "")][json.dumps(chosen)] += 1
    by_task = {task: json.loads(each.most_common(1)[0][0]) for task, each in choices.items()}
    values = _shared(list(by_task.values()))
    tables = {task: own for task, tree in by_task.items() if (own := _beyond(tree, values))}
    if tests := tests_in_force(output_dir):
        values["group"] = {"tests": tests}
    return values | ({"tasks": tables} if tables else {})


def _shared(trees: list[Tree]) -> Tree:
    """Return the values that all these trees have. A task's table could not take one away."""
    shared = {}
    for key, first in (trees[0] if trees else {}).items():
        values = [tree[key] for tree in trees if key in tree]
        if len(values) < len(trees):
            continue
        if all(value == first for value in values):
            shared[key] = first
        elif all(isinstance(value, dict) for value in values) and (part := _shared(values)):
            shared[key] = part
    return shared


def _beyond(tree: Tree, shared: Tree) -> Tree:
    """Return the values of a tree that are not among the shared ones."""
    return {
        key: _beyond(value, shared[key]) if key in shared else value
        for key, value in tree.items()
        if key not in shared or value != shared[key]
    }


def tests_in_force(output_dir: Path) -> Tree:
    """Return the definition of each group test that has results, by its name in file names."""
    tests = {}
    for file in sorted(output_dir.glob("group/desc-*Test_metrics.json")):
        name = file.name.removeprefix("desc-").removesuffix("Test_metrics.json")
        test = GroupTest.model_validate(read_stamped(file)["Settings"])
        tests[name] = test.model_dump(mode="json", exclude_defaults=True)
    return tests
