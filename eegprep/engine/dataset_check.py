"""What the validator says of the selected participants, and remembering that for the next run."""

import json
import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from eegprep.dataset.outputs import digest, update_text
from eegprep.dataset.stamps import DatasetStamps, code_version
from eegprep.dataset.validation import VALIDATOR_FAILED, Finding, check_names
from eegprep.engine.events import DatasetValidated, Listener
from eegprep.engine.folders import Folders
from eegprep.engine.options import RunOptions
from eegprep.engine.validation import BackgroundValidation, refuse_errors


class DatasetCheck:
    """Validates some participants during a ``with`` block, unless none of their files changed."""

    def __init__(
        self,
        options: RunOptions,
        folders: Folders,
        participants: list[str],
        stamps: DatasetStamps,
        emit: Listener,
    ) -> None:
        self._options, self._bids_dir, self._emit = options, folders.bids_dir, emit
        self._participants = participants
        self._record = folders.work_dir / "validation" / f"{digest(participants)}.json"
        validator = [version("bids-validator-deno"), os.environ.get("BIDS_SCHEMA")]
        skips = options.skip_bids_validation
        self._key = digest([code_version(), validator, skips, stamps.of(participants)])
        self._findings = None if options.clean_workdir else self._remembered_findings()
        self.is_known = self._findings is not None
        """Whether an earlier run has indexed and validated these very files."""
        self._validator: BackgroundValidation | None = None
        self._result: DatasetValidated | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def start(self, files: Sequence[Path]) -> None:
        """Begin to validate. If the validator is skipped, only these files' names are checked."""
        if self._options.skip_bids_validation:
            self._findings = check_names(self._bids_dir, files)
        elif not self.is_known:
            validator = BackgroundValidation(self._bids_dir, self._participants)
            self._validator = self._cleanup.enter_context(validator)

    @property
    def is_running(self) -> bool:
        """Whether `result` would have to wait."""
        return self._result is None and bool(self._validator and not self._validator.has_ended)

    def report_if_ended(self) -> None:
        """Pass on the findings as an event, if they are there by now."""
        if not self.is_running:
            self.result()

    def result(self) -> DatasetValidated:
        """Wait for the findings. Under ``--strict-bids``, an error among them is raised."""
        if self._result is None:
            findings = self._validator.wait_for_findings() if self._validator else self._findings
            self._cleanup.close()
            if self._options.strict_bids:
                refuse_errors(findings or ())
            self._result = DatasetValidated(
                tuple(findings or ()), names_only=self._options.skip_bids_validation
            )
            self._emit(self._result)
        return self._result

    def remember(self) -> None:
        """Keep the findings in the work folder, unless the validator failed."""
        findings = self.result().findings
        has_failed = any(finding.code == VALIDATOR_FAILED for finding in findings)
        if not has_failed and not self._options.clean_workdir:
            record = {"key": self._key, "findings": list(map(asdict, findings))}
            update_text(self._record, json.dumps(record))

    def _remembered_findings(self) -> list[Finding] | None:
        try:
            record: dict[str, Any] = json.loads(self._record.read_bytes())
            entries = (
                each | {"locations": tuple(each["locations"])} for each in record["findings"]
            )
            return [Finding(**each) for each in entries] if record["key"] == self._key else None
        except (OSError, ValueError, KeyError, TypeError):
            return None  # No record, or a damaged one.
