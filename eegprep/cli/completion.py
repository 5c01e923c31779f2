"""Which recordings are finished, so that submitting again leaves them out.

The answer must not need the work folder, which on a cluster is often purged. So each participant
has a record in ``logs/completed`` of what was asked for, what was read and what was written.
"""

import json
import os
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from eegprep.config.load import variants
from eegprep.config.model import Config
from eegprep.dataset.names import datatype, entities
from eegprep.dataset.outputs import STAMP, Outputs, digest, read_stamped, update_text
from eegprep.dataset.sidecars import SIDECARS, source_files
from eegprep.dataset.stamps import code_version, content_stamp, stamp
from eegprep.readers.provenance import marks_file_in_use


class Completion:
    """The records of one output folder."""

    def __init__(self, root: Path, output: Path) -> None:
        self._root, self._output = root, output
        self._digests: dict[tuple[str, str, str], str] = {}

    def key(self, files: list[Path], config: Config, stage: str) -> str:
        """A digest of what is asked for a recording, and of which sidecars it could inherit."""
        task = entities(files[0].name).get("task", "")
        known = (task, kind := datatype(files[0].name), config.decisions.model_dump_json())
        if known not in self._digests:
            self._digests[known] = digest(
                [
                    each.model_dump(mode="json", exclude_unset=chosen)
                    for each in variants(config, task, kind)
                    for chosen in (False, True)
                ]
            )
        folders = files[0].relative_to(self._root).parents[:-1]
        near = [_sidecars(self._root / folder) for folder in folders]
        asked = [self._digests[known], stage, list(map(str, files)), near, self._shared]
        if stage == "analysis":
            asked.append(self._input_stamps(files))
        return digest(asked)

    def _input_stamps(self, files: list[Path]) -> list[Any]:
        """Under ``--stage analysis`` no stage reads the raw files, yet their changes count."""
        paths = [path for file in files if file.exists() for path in source_files(file)]
        return [content_stamp(path) for path in paths]

    def entry(self, name: str, key: str, read: Mapping[str, Any]) -> dict[str, Any]:
        """Describe a finished recording. ``read`` has its inputs' stamps from before the work."""
        outputs = Outputs(self._output, name)
        if marks_file := marks_file_in_use(outputs):
            read = {str(marks_file): content_stamp(marks_file), **read}
        written = [*outputs.files(), *outputs.log_folder.glob("*.json")]
        return {
            "Key": key,
            "Code": code_version(),
            "Read": read,
            "Written": {str(path.relative_to(self._output)): stamp(path) for path in written},
        }

    def update(self, participant: str, drop: Collection[str], add: Mapping[str, Any]) -> None:
        """Change a participant's record. The caller holds that participant's lock."""
        kept = {name: e for name, e in self._entries(participant).items() if name not in drop}
        if add or self._path(participant).exists():
            record = STAMP | {"Recordings": kept | dict(add)}
            update_text(self._path(participant), json.dumps(record, indent=1))

    def holds(self, participant: str, keys: Mapping[str, str], code: str | None) -> bool:
        """Whether these recordings were finished under these keys, and nothing changed since.

        ``code`` is the version that must have done it; None accepts any.
        """
        entries = self._entries(participant)
        return (self._output / f"sub-{participant}.html").exists() and all(
            (entry := entries.get(name))
            and entry["Key"] == key
            and code in (None, entry["Code"])
            and all(content_stamp(Path(path)) == was for path, was in entry["Read"].items())
            and all(stamp(self._output / path) == was for path, was in entry["Written"].items())
            for name, key in keys.items()
        )

    def summarised(self, participants: Iterable[str]) -> bool:
        """Whether the group page is newer than these participants' records and their dataset."""
        page = stamp(self._output / "group.html")
        inputs = map(stamp, [self._root / "participants.tsv", *map(self._path, participants)])
        # The root's time changes when a participant's folder goes.
        times = [self._root.stat().st_mtime_ns, *(each[1] for each in inputs if each)]
        return page is not None and max(times) <= page[1]

    @cached_property
    def _shared(self) -> str:
        return digest(_sidecars(self._root))

    def _path(self, participant: str) -> Path:
        return self._output / "logs" / "completed" / f"sub-{participant}.json"

    def _entries(self, participant: str) -> dict[str, Any]:
        path = self._path(participant)
        return read_stamped(path)["Recordings"] if path.exists() else {}


def _sidecars(folder: Path) -> list[str]:
    return sorted(name for name in os.listdir(folder) if name.endswith(SIDECARS))  # noqa: PTH208
