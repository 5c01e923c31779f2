"""Running the official BIDS validator, and recording what it finds."""

import json
import os
import subprocess
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from importlib import metadata, resources
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from eegprep.dataset.outputs import STAMP, read_stamped, update_text, validation_record
from eegprep.dataset.sidecars import read_json
from eegprep.errors import listed

NOT_CHECKED = "NOT_CHECKED"
"""The code of a finding that says what the validator had to leave out."""
VALIDATOR_FAILED = "VALIDATOR_FAILED"


@dataclass(frozen=True)
class Finding:
    """One kind of error or warning, and the files that it was found in."""

    severity: str
    """Either ``error`` or ``warning``."""
    code: str
    message: str
    locations: tuple[str, ...]
    """Paths from the root of the dataset."""

    def about(self, participant: str) -> "Finding | None":
        """Return the part that concerns a participant or the whole dataset, if any."""
        relevant = tuple(
            place
            for place in self.locations
            if not place.startswith("sub-") or place.startswith(f"sub-{participant}/")
        )
        return replace(self, locations=relevant) if relevant or not self.locations else None

    def __str__(self) -> str:
        more = f" and {len(self.locations) - 1} more" if len(self.locations) > 1 else ""
        where = f" ({self.locations[0]}{more})" if self.locations else ""
        return f"{self.code}: {self.message}{where}"


def validate(root: Path) -> list[Finding]:
    """Run the validator on a dataset, without the network.

    Parameters
    ----------
    root
        The root folder of the dataset. Nothing is written there.

    Returns
    -------
    list of Finding
        First what could not be checked, and then one finding for each severity and code. If the
        validator cannot run, that is the only finding.
    """
    environment, not_checked = dict(os.environ), []
    schema = environment.get("BIDS_SCHEMA", "file:")
    if not schema.startswith("file:"):
        del environment["BIDS_SCHEMA"]
        text = f"BIDS_SCHEMA={schema} is no file: URL, so the validator used its own schema."
        not_checked.append(Finding("warning", NOT_CHECKED, text, ()))
    with TemporaryDirectory(prefix="eegprep-validator-") as scratch:
        report = Path(scratch, "report.json")
        # Deno would otherwise look for updates, and keep a cache in the home folder.
        environment |= {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": scratch, "NO_COLOR": "1"}
        try:
            process = subprocess.run(
                [*_offline_command(), str(root), "--format", "json", "--outfile", str(report)],
                capture_output=True,
                env=environment,
                stdin=subprocess.DEVNULL,
                check=False,
            )
        except OSError as error:
            return [validator_failed(f"The validator cannot start: {error}")]
        if not report.exists():
            cause = " ".join(process.stderr.decode(errors="replace").split())[:300]
            return [validator_failed(f"The validator stopped: {cause}")]
        content = json.loads(report.read_text(encoding="utf-8"))["issues"]
    issues = [issue for issue in content["issues"] if not _needs_download(issue)]
    if len(issues) < len(content["issues"]):
        not_checked.append(_hed_not_checked(root))
    return not_checked + _group_issues(issues, content.get("codeMessages", {}))


def validator_failed(message: str) -> Finding:
    """Make the finding that says why the validator gave no result."""
    return Finding("error", VALIDATOR_FAILED, message, ())


def write_findings(path: Path, participants: Sequence[str], findings: Sequence[Finding]) -> None:
    """Write all findings about these participants, in the form that `read_findings` reads."""
    record = {"Participants": list(participants), "Findings": list(map(asdict, findings))}
    update_text(path, json.dumps(STAMP | record, indent=2))


def read_findings(path: Path) -> list[Finding]:
    """Read the findings that `write_findings` wrote."""
    return [
        Finding(entry["severity"], entry["code"], entry["message"], tuple(entry["locations"]))
        for entry in read_stamped(path)["Findings"]
    ]


def write_participant_record(
    output_dir: Path, participant: str, findings: Sequence[Finding], *, names_only: bool = False
) -> Path:
    """Write the findings that concern a participant for their report, and return the path.

    ``names_only`` says that they come from `check_names`, and not from the validator.
    """
    relevant = filter(None, (finding.about(participant) for finding in findings))
    entries = [{"severity": finding.severity, "text": str(finding)} for finding in relevant]
    path = validation_record(output_dir, participant)
    record = STAMP | {"Validated": not names_only, "Findings": entries}
    update_text(path, json.dumps(record, indent=2))
    return path


def _group_issues(issues: list[dict[str, Any]], messages: dict[str, str]) -> list[Finding]:
    """Make one finding of all the validator's issues that share a severity and a code."""
    locations = defaultdict(set)
    for issue in issues:
        locations[issue["severity"], issue["code"]].add(issue.get("location", "/").lstrip("/"))
    findings = []
    for (severity, code), paths in sorted(locations.items()):
        message = " ".join(messages.get(code, "").split())
        findings.append(Finding(severity, code, message, tuple(sorted(paths - {""}))))
    return findings


def _offline_command() -> list[str]:
    """Return the words that start the validator. Its own launcher would allow it the network."""
    script = resources.files("bids_validator_deno") / "bids-validator.js"
    return [
        *(str(_find_deno()), "run", "--no-config", "--no-prompt"),
        *("--deny-net", "--no-remote", "--no-npm", "--allow-read", "--allow-write", "--allow-env"),
        str(script),
    ]


def _find_deno() -> Path:
    """Find Deno, the program that runs the validator.

    Its package's own search misses it in an environment that borrows packages from another, as
    those on clusters often do. So the list of installed files is asked first.
    """
    from deno import find_deno_bin

    listed_files = metadata.files("deno") or ()
    places = (Path(str(file.locate())) for file in listed_files if file.name == "deno")
    return next((place for place in places if place.is_file()), None) or Path(find_deno_bin())


def _needs_download(issue: dict[str, Any]) -> bool:
    """Whether an issue only says that a HED schema could not be fetched.

    A malformed HEDVersion, which is a true error, has the same codes. Only Deno's message tells
    them apart: its refusal to connect names the permission that it lacks.
    """
    refused = "--allow-net" in str(issue.get("issueMessage"))
    return refused and issue.get("subCode") == "SCHEMA_LOAD_FAILED"


def _hed_not_checked(root: Path) -> Finding:
    stated = read_json(root / "dataset_description.json")["HEDVersion"]
    versions = listed(stated) if isinstance(stated, list) else stated
    text = (
        f"The HED tags were not checked: HEDVersion {versions} needs a schema that the validator "
        "would have to download. To check them, run bids-validator-deno on the dataset."
    )
    return Finding("warning", NOT_CHECKED, text, ())


def check_names(root: Path, files: Sequence[Path]) -> list[Finding]:
    """Check only the names of these data files, for when the validator is skipped."""
    from bids_validator import BIDSValidator

    names = (file.relative_to(root).as_posix() for file in files)
    invalid = tuple(name for name in names if not BIDSValidator().is_bids(f"/{name}"))
    return [Finding("warning", "NOT_INCLUDED", "The name is not BIDS.", invalid)] if invalid else []
