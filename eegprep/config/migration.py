"""Reading settings of format 1, so that they still give the cleaning that they gave then."""

from typing import Any

from eegprep.config.steps import order_faults

FORMAT_1_CLEANING = {
    "repair": {"enabled": False},
    "ica": {"confirm": False, "blink_remainder": False, "unfiltered": False},
}
"""The values that format 1 implies, because it has no keys for them."""
FORMAT_1_SETTINGS_TEXT = (
    "repair.enabled = false, ica.confirm = false, ica.blink_remainder = false and "
    "ica.unfiltered = false"
)
"""Those values as a message gives them to the user."""


def from_format_1(tree: dict[str, Any]) -> dict[str, Any]:
    """Add the values that format 1 implies to those from a settings file or a sidecar."""
    tree = _migrate_table(tree)
    for name, implied in FORMAT_1_CLEANING.items():
        if isinstance(given := tree.get(name, {}), dict):
            tree[name] = implied | given
    if isinstance(tasks := tree.get("tasks"), dict):
        tree["tasks"] = {task: _migrate_table(table) for task, table in tasks.items()}
    return tree


def _migrate_table(table: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of the top level or of a task's table, with its steps and channels updated."""
    table = dict(table)
    # The step is listed though it is off, so that repair.enabled alone can turn it on.
    steps = table.get("steps")
    if isinstance(steps, list) and "bad_channels" in steps and "repair" not in steps:
        place = steps.index("bad_channels") + 1
        with_repair = [*steps[:place], "repair", *steps[place:]]
        table["steps"] = steps if order_faults(with_repair) else with_repair
    channels = table.get("channels")
    if isinstance(channels, dict) and channels.get("method") in ("robust", "kurtosis"):
        table["channels"] = {"confirm": False} | channels
    return table
