"""Writing the files in the folder ``group`` of the derivatives."""

import json
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from eegprep.dataset.outputs import STAMP, atomic, read_stamped, update_text
from eegprep.dataset.sidecars import write_json
from eegprep.dataset.tables import write_table


@dataclass
class GroupFiles:
    """The files of one run of the group level.

    They are written to a scratch folder, and replace those of the last run once all are complete.
    """

    scratch: Path
    names: list[str] = field(default_factory=list)

    def file(self, name: str, /, **sidecar: Any) -> Path:
        """Write a file's JSON sidecar, and return the path to which the caller writes the file."""
        path = self.scratch / name
        write_json(path.with_suffix(".json"), sidecar | STAMP)
        self.names += [path.with_suffix(".json").name, name]
        return path

    def table(
        self,
        name: str,
        columns: Mapping[str, str],
        rows: Iterable[Mapping[str, Any]],
        /,
        **sidecar: Any,
    ) -> None:
        """Write a TSV table and its sidecar. ``columns`` has the description of each column."""
        column_entries = {column: {"Description": text} for column, text in columns.items()}
        write_table(self.file(name, **column_entries | sidecar), list(columns), rows)

    def arrays(self, name: str, arrays: xr.Dataset, /, **sidecar: Any) -> None:
        """Write arrays as netCDF-4. Each one's attribute ``units`` goes into the sidecar."""
        units = {key: arrays[key].units for key in arrays}
        self.file(name, Units=units, **sidecar).write_bytes(arrays.to_netcdf(engine="h5netcdf"))

    def publish(self, output_dir: Path) -> list[Path]:
        """Move the files into place, remove those that only an earlier run made, and list ours."""
        folder, record = output_dir / "group", output_dir / "logs" / "group.json"
        earlier = read_stamped(record)["Files"] if record.exists() else []
        # Both sets are recorded first, so that the run after an interrupted one can remove either.
        update_text(record, json.dumps(STAMP | {"Files": sorted({*earlier, *self.names})}))
        for name in self.names:
            with atomic(folder / name) as partial:
                shutil.move(self.scratch / name, partial)
        for name in set(earlier) - set(self.names):
            (folder / Path(name).name).unlink(missing_ok=True)
        update_text(record, json.dumps(STAMP | {"Files": self.names}))
        return [folder / name for name in self.names]
