"""A recording's derivatives, read as the sections need them."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from eegprep.cleaning.layout import MIN_SCALP_CHANNELS
from eegprep.config.decisions import Decisions
from eegprep.dataset.metrics import source_metrics
from eegprep.dataset.names import datatype, entities
from eegprep.dataset.outputs import Outputs, read_stamped
from eegprep.dataset.tables import MISSING, read_table
from eegprep.notes import Note
from eegprep.readers.standing import PART as STANDING
from eegprep.readers.standing import Standing


class Results:
    """Reads only files that a complete record lists; anything else counts as absent."""

    def __init__(self, outputs: Outputs, standing: Standing | None = None) -> None:
        """``standing`` replaces the one that the participant level has recorded."""
        self.outputs = outputs
        self.name = outputs.name
        labels = entities(self.name)
        self.session = labels.get("ses", "")
        others = (
            v if k == "task" else f"{k} {v}" for k, v in labels.items() if k not in ("sub", "ses")
        )
        self.title = ", ".join(others) or "recording"
        self.title += ", iEEG" * (datatype(self.name) == "ieeg")
        self.records, self._sidecars = outputs.records(), dict[str, dict[str, Any]]()
        if standing is not None:
            notes = [asdict(note) for note in standing.notes]
            facts = {"Files": [], "Complete": True, "Notes": notes, "LeftOut": standing.left_out}
            self.records[STANDING] = facts
        self.left_out: str = self.records.get(STANDING, {}).get("LeftOut", "")
        if self.left_out:  # Only its settings stay, so that saving decisions keeps its own.
            settings = [f"{outputs.prefix}desc-qc_metrics.json"]
            self.records = {
                STANDING: self.records[STANDING],
                "summary": {
                    "Files": settings if "summary" in self.records else [],
                    "Complete": True,
                },
            }
        listed = [
            n for record in self.records.values() if record["Complete"] for n in record["Files"]
        ]
        self.missing = [name for name in listed if not (outputs.folder / name).exists()]
        self.endings = [n.removeprefix(outputs.prefix) for n in listed if n not in self.missing]

    def sidecar(self, ending: str) -> dict[str, Any]:
        """A JSON file, or nothing."""
        if ending in self.endings and ending not in self._sidecars:
            self._sidecars[ending] = read_stamped(self.outputs.path(ending))
        return self._sidecars.get(ending, {})

    @property
    def cleaned(self) -> dict[str, Any]:
        """The sidecar of the cleaned data, or nothing."""
        return self.sidecar(f"{self.outputs.continuous}.json")

    def step(self, name: str) -> dict[str, Any]:
        """What a cleaning step did; empty if nothing."""
        steps = self.cleaned.get("Steps", [])
        return next((step["details"] for step in steps if step["name"] == name), {})

    @property
    def settings(self) -> dict[str, Any]:
        """All settings of the recording."""
        return self.sidecar("desc-qc_metrics.json").get("Settings", {})

    @property
    def decisions(self) -> dict[str, Any]:
        """The review decisions in force, without empty parts."""
        given = self.records.get("skipped", {}).get("Decisions") or self.settings.get(
            "decisions", {}
        )
        return Decisions(**given).model_dump(mode="json", exclude_defaults=True)

    def rows(self, ending: str, column: str) -> list[dict[str, str]]:
        """The rows of a table that has this column, or none."""
        return (
            read_table(self.outputs.path(ending), [column]).rows if ending in self.endings else []
        )

    @staticmethod
    def numbers(rows: Sequence[dict[str, str]], column: str) -> np.ndarray:
        """A column of such rows, with NaN where it is missing."""
        return np.array([row[column].replace(MISSING, "nan") for row in rows], dtype=float)

    def columns(self, ending: str, *names: str) -> list[np.ndarray]:
        """Numeric columns of a table that may be too long for `rows`."""
        table = pd.read_csv(self.outputs.path(ending), sep="\t", usecols=list(names), dtype=float)
        return [table[name].to_numpy() for name in names]

    def arrays(self, ending: str) -> xr.Dataset | None:
        """A netCDF file, or nothing."""
        if ending not in self.endings:
            return None
        return xr.load_dataset(self.outputs.path(ending), engine="h5netcdf")

    @cached_property
    def views(self) -> xr.Dataset | None:
        """The excerpts and spectra that were saved for the report."""
        return self.arrays("desc-qc_views.h5")

    def positions(self, channels: Sequence[str]) -> np.ndarray | None:
        """Where these channels lie, with NaN for some; None if too few for a map are known."""
        if self.views is None:
            return None
        points = self.views["position"].reindex(channel=list(channels)).values
        return points if np.isfinite(points[:, 0]).sum() >= MIN_SCALP_CHANNELS else None

    @cached_property
    def metrics(self) -> dict[str, float]:
        """The quality measures that have a value."""
        rows = self.rows("desc-qc_metrics.tsv", "duration_s")
        found = {key: float(cell) for row in rows for key, cell in row.items() if cell != MISSING}
        return source_metrics(found, self.cleaned) | found  # Tables of 0.1.0 lack those columns.

    @cached_property
    def bad_channels(self) -> list[dict[str, str]]:
        """Rows of channels.tsv for the channels that are or were bad."""
        rows = self.rows("desc-preproc_channels.tsv", "name")
        return [row for row in rows if row["status"] == "bad" or row["interpolated"] == "true"]

    @cached_property
    def notes(self) -> list[Note]:
        """Everything that the stages had to say, and what is amiss with the files."""
        notes = list(dict.fromkeys(self.outputs.notes(self.records)))
        if self.missing or not all(record["Complete"] for record in self.records.values()):
            notes.append(
                Note("warning", "Some derivatives are missing. Run eegprep again to restore them.")
            )
        return notes

    @property
    def failure(self) -> list[str]:
        """Why the last run did not finish this recording."""
        return self.records.get("failure", {}).get("Messages", [])

    @property
    def skipped(self) -> str:
        """Why the last run left this recording out, or why its results no longer count."""
        return self.left_out or self.records.get("skipped", {}).get("Reason", "")

    @property
    def status(self) -> str:
        """``failed``, ``skipped``, ``check`` if there is a warning, else ``done``."""
        if self.skipped:
            return "skipped"
        if self.failure:
            return "failed"
        return "check" if any(note.kind == "warning" for note in self.notes) else "done"

    @property
    def reasons(self) -> list[str]:
        """Why the status is not ``done``."""
        warnings = [note.text for note in self.notes if note.kind == "warning"]
        return [self.skipped] if self.skipped else self.failure or warnings
