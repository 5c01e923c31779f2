"""A recording's derivatives, read as the sections need them."""

from collections.abc import Iterator, Sequence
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
from eegprep.dataset.netcdf import read_netcdf
from eegprep.dataset.outputs import Outputs, read_stamped
from eegprep.dataset.tables import MISSING, read_table
from eegprep.notes import Note
from eegprep.readers.input_audit import AUDIT_PART, InputStatus


def _short_title(name: str) -> str:
    """Name a recording within its participant and session, such as ``rest, run 2``."""
    parts = [
        label if entity == "task" else f"{entity} {label}"
        for entity, label in entities(name).items()
        if entity not in ("sub", "ses")
    ]
    title = ", ".join(parts) or "recording"
    return f"{title}, iEEG" if datatype(name) == "ieeg" else title


class Results:
    """The derivatives of one recording.

    Each stage leaves a record of the files that it wrote. Only a file that a complete record lists
    is read; any other counts as absent, and reading it gives an empty value instead of an error.
    A file is named by its ending, the part after the recording's name: ``desc-qc_metrics.tsv``.

    Parameters
    ----------
    outputs
        Where the recording's derivatives are.
    standing
        How they relate to the raw dataset, in place of what the participant level has recorded.

    Attributes
    ----------
    records
        The record of each part of the derivatives, by the part's name.
    endings
        The files that can be read.
    missing
        The names of the files that a record lists, but that are gone.
    left_out
        Why the results no longer count, as when the dataset has lost the recording; else empty.
    """

    def __init__(self, outputs: Outputs, standing: InputStatus | None = None) -> None:
        self.outputs = outputs
        self.name = outputs.name
        self.session = entities(self.name).get("ses", "")
        self.title = _short_title(self.name)
        self._sidecars: dict[str, dict[str, Any]] = {}
        self.records = outputs.records()
        if standing is not None:
            self.records[AUDIT_PART] = {
                "Files": [],
                "Complete": True,
                "Notes": [asdict(note) for note in standing.notes],
                "LeftOut": standing.left_out,
            }
        self.left_out: str = self.records.get(AUDIT_PART, {}).get("LeftOut", "")
        if self.left_out:
            # Its settings stay readable, so that decisions saved from the page still hold its own.
            files = [f"{outputs.prefix}desc-qc_metrics.json"] if "summary" in self.records else []
            self.records = {
                AUDIT_PART: self.records[AUDIT_PART],
                "summary": {"Files": files, "Complete": True},
            }
        complete = [record for record in self.records.values() if record["Complete"]]
        names = [name for record in complete for name in record["Files"]]
        self.missing = [name for name in names if not (outputs.folder / name).exists()]
        self.endings = [
            name.removeprefix(outputs.prefix) for name in names if name not in self.missing
        ]

    def sidecar(self, ending: str) -> dict[str, Any]:
        """Return the content of a JSON file; empty if the file is absent."""
        if ending in self.endings and ending not in self._sidecars:
            self._sidecars[ending] = read_stamped(self.outputs.path(ending))
        return self._sidecars.get(ending, {})

    @property
    def cleaned(self) -> dict[str, Any]:
        """The sidecar of the cleaned data; empty if there are none."""
        return self.sidecar(f"{self.outputs.cleaned_ending}.json")

    def step(self, name: str) -> dict[str, Any]:
        """Return the details of what a cleaning step did; empty if it did nothing."""
        steps = self.cleaned.get("Steps", [])
        return next((step["details"] for step in steps if step["name"] == name), {})

    @property
    def settings(self) -> dict[str, Any]:
        """All settings of the recording."""
        return self.sidecar("desc-qc_metrics.json").get("Settings", {})

    @property
    def decisions(self) -> dict[str, Any]:
        """The review decisions in force, without empty parts."""
        # A skipped recording has no settings, so its record holds the decisions.
        given = self.records.get("skipped", {}).get("Decisions")
        given = given or self.settings.get("decisions", {})
        return Decisions(**given).model_dump(mode="json", exclude_defaults=True)

    def rows(self, ending: str, column: str) -> list[dict[str, str]]:
        """Return the rows of a table, which must have ``column``; none if the table is absent."""
        if ending not in self.endings:
            return []
        return read_table(self.outputs.path(ending), [column]).rows

    def timed_rows(self, ending: str) -> Iterator[tuple[float, float, dict[str, str]]]:
        """Yield the onset, the duration (0 if missing) and the cells of each row, in seconds."""
        for row in self.rows(ending, "onset"):
            yield float(row["onset"]), float(row.get("duration", "0").replace(MISSING, "0")), row

    @staticmethod
    def numbers(rows: Sequence[dict[str, str]], column: str) -> np.ndarray:
        """Return one column of a table's rows as numbers, with NaN where a cell is missing."""
        return np.array([row[column].replace(MISSING, "nan") for row in rows], dtype=float)

    def columns(self, ending: str, *names: str) -> list[np.ndarray]:
        """Return numeric columns of a table that exists, and that may be too long for `rows`."""
        table = pd.read_csv(self.outputs.path(ending), sep="\t", usecols=list(names), dtype=float)
        return [table[name].to_numpy() for name in names]

    def arrays(self, ending: str) -> xr.Dataset | None:
        """Return the content of a netCDF file, or None if the file is absent."""
        if ending not in self.endings:
            return None
        return read_netcdf(self.outputs.path(ending))

    @cached_property
    def views(self) -> xr.Dataset | None:
        """The excerpts and spectra that were saved for the report."""
        return self.arrays("desc-qc_views.h5")

    def positions(self, channels: Sequence[str]) -> np.ndarray | None:
        """Return the positions of these channels (channels × 3, metres), with NaN where unknown.

        Returns None if too few are known to draw a map.
        """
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
        """The notes of all stages, and a warning if any files are missing."""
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
