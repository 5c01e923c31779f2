"""Writing derivatives in a stage's own folder, and publishing them together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from eegprep.dataset.netcdf import to_netcdf
from eegprep.dataset.outputs import STAMP, Outputs
from eegprep.dataset.sidecars import write_json
from eegprep.dataset.tables import write_table
from eegprep.notes import Note
from eegprep.stages.scratch import scratch_file


@dataclass
class Draft:
    """Derivatives that are being written in the stage's folder, to be published together.

    Each method names a file by its ending: what follows the recording's entities, such as
    ``desc-preproc_channels.tsv``. Further keywords go into the file's JSON sidecar.
    """

    outputs: Outputs
    source_uris: Sequence[str]
    """The BIDS URIs of what the files were made from, for ``Sources`` in every sidecar."""
    files: list[Path] = field(default_factory=list)
    """The files so far, in the order in which they will be published."""
    shared: list[Path] = field(default_factory=list)
    """Files that are in place already, and that other recordings may need too."""

    @classmethod
    def after(cls, *derivatives: Path) -> "Draft":
        """Start a draft of what is made from these derivatives, and so from their raw files."""
        outputs = Outputs.of(derivatives[0])
        return cls(outputs, [*outputs.sources(), *map(outputs.uri, derivatives)])

    def file(self, ending: str, /, **sidecar: Any) -> Path:
        """Add a file and write its sidecar. Returns the path to which the caller writes it."""
        path = self.companion(ending)
        sidecar_file = path.with_suffix(".json")
        write_json(sidecar_file, sidecar | {"Sources": list(self.source_uris)} | STAMP)
        self.files.insert(-1, sidecar_file)  # So that the file is never there without it.
        return path

    def companion(self, ending: str) -> Path:
        """Add a file that shares another's sidecar, as a ``.vmrk`` does, and return its path."""
        self.files.append(scratch_file(self.outputs.path(ending).name))
        return self.files[-1]

    def table(
        self,
        ending: str,
        columns: Mapping[str, str],
        rows: Iterable[Mapping[str, Any]],
        **sidecar: Any,
    ) -> None:
        """Write a table. ``columns`` has a sentence for each, which goes into the sidecar."""
        write_table(
            self.file(ending, **column_descriptions(columns), **sidecar), list(columns), rows
        )

    def arrays(self, ending: str, arrays: xr.Dataset, **sidecar: Any) -> None:
        """Write arrays as netCDF-4. Each one's attribute ``units`` goes into the sidecar."""
        units = {name: arrays[name].units for name in arrays}
        self.file(ending, Units=units, **sidecar).write_bytes(to_netcdf(arrays))

    def publish(self, part: str, notes: Sequence[Note] = (), **facts: Any) -> list[Path]:
        """Move the files into the output folder, in place of the part's earlier ones.

        Parameters
        ----------
        part
            The name under which the files are recorded together, such as ``preproc``.
        notes
            What the report should say about them.
        **facts
            Further entries of the part's record, such as ``Metrics``.

        Returns
        -------
        list of Path
            The published files, the part's record, and the shared files.
        """
        return self.outputs.publish(part, self.files, notes, **facts) + self.shared


def column_descriptions(columns: Mapping[str, str]) -> dict[str, Any]:
    """The entries of a table's sidecar, from a sentence for each column."""
    return {name: {"Description": text} for name, text in columns.items()}


def notes_as_dicts(notes: Sequence[Note]) -> list[dict[str, str]]:
    """Turn notes into the plain data that a sidecar holds."""
    return [asdict(note) for note in notes]
