"""The files under ``group``. They are drafted apart, and replace those of the last run together."""

import json
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eegprep.dataset.outputs import STAMP, atomic, read_stamped, update_text
from eegprep.dataset.sidecars import write_json
from eegprep.dataset.tables import write_table


@dataclass
class GroupFiles:
    """A draft in a scratch folder."""

    scratch: Path
    names: list[str] = field(default_factory=list)

    def file(self, name: str, /, **sidecar: Any) -> Path:
        """The path to write a file to. Its sidecar is written now."""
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
        """Write a table. ``columns`` has a sentence for each."""
        dictionary = {column: {"Description": text} for column, text in columns.items()}
        write_table(self.file(name, **dictionary | sidecar), list(columns), rows)

    def publish(self, output_dir: Path) -> list[Path]:
        """Move the files into place, and remove those that only an earlier run made."""
        folder, record = output_dir / "group", output_dir / "logs" / "group.json"
        earlier = read_stamped(record)["Files"] if record.exists() else []
        update_text(record, json.dumps(STAMP | {"Files": sorted({*earlier, *self.names})}))
        for name in self.names:
            with atomic(folder / name) as partial:
                shutil.move(self.scratch / name, partial)
        for name in set(earlier) - set(self.names):
            (folder / Path(name).name).unlink(missing_ok=True)
        update_text(record, json.dumps(STAMP | {"Files": self.names}))
        return [folder / name for name in self.names]
