"""Reading settings of format 1, so that they still give the cleaning that they gave then."""

from typing import Any

from eegprep.config.steps import impossible

FORMAT_1_CLEANING = {
    "repair": {"enabled": False},
    "ica": {"confirm": False, "blink_remainder": False},
}
"""What format 1 left unsaid, as there was no other way."""
RESTORING = "repair.enabled = false, ica.confirm = false and ica.blink_remainder = false"


def from_format_1(tree: dict[str, Any]) -> dict[str, Any]:
    """The values of a settings file or a sidecar, with what their format implied."""
    tree = _table(tree)
    for name, implied in FORMAT_1_CLEANING.items():
        if isinstance(given := tree.get(name, {}), dict):
            tree[name] = implied | given
    if isinstance(tasks := tree.get("tasks"), dict):
        tree["tasks"] = {task: _table(table) for task, table in tasks.items()}
    return tree


def _table(table: dict[str, Any]) -> dict[str, Any]:
    """The top level or a task's table."""
    table = dict(table)
    # The step is listed though it is off, so that repair.enabled alone can turn it on.
    steps = table.get("steps")
    if isinstance(steps, list) and "bad_channels" in steps and "repair" not in steps:
        place = steps.index("bad_channels") + 1
        longer = [*steps[:place], "repair", *steps[place:]]
        table["steps"] = steps if impossible(longer) else longer
    channels = table.get("channels")
    if isinstance(channels, dict) and channels.get("method") in ("robust", "kurtosis"):
        table["channels"] = {"confirm": False} | channels
    return table
