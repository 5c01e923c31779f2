"""The official BIDS validator."""

import json
import os
import subprocess
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import metadata, resources
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from eegprep.dataset.sidecars import read_json
from eegprep.errors import listed

NOT_CHECKED = "NOT_CHECKED"
"""The code of a finding that says what the validator had to leave out."""


@dataclass(frozen=True)
class Finding:
    """One kind of error or warning, and the files that it was found in."""

    severity: str
    code: str
    message: str
    locations: tuple[str, ...]

    def about(self, participant: str) -> "Finding | None":
        """The part that concerns a participant or the whole dataset, if any."""
        ours = tuple(
            place
            for place in self.locations
            if not place.startswith("sub-") or place.startswith(f"sub-{participant}/")
        )
        return replace(self, locations=ours) if ours or not self.locations else None

    def __str__(self) -> str:
        more = f" and {len(self.locations) - 1} more" if len(self.locations) > 1 else ""
        where = f" ({self.locations[0]}{more})" if self.locations else ""
        return f"{self.code}: {self.message}{where}"


def validate(root: Path) -> list[Finding]:
    """Run the validator on a dataset, without the network. If it cannot run, that is a finding."""
    environment, findings = dict(os.environ), []
    if not (schema := environment.get("BIDS_SCHEMA", "file:")).startswith("file:"):
        del environment["BIDS_SCHEMA"]
        text = f"BIDS_SCHEMA={schema} is no file: URL, so the validator used its own schema."
        findings.append(Finding("warning", NOT_CHECKED, text, ()))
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
            return [
                Finding("error", "VALIDATOR_FAILED", f"The validator cannot start: {error}", ())
            ]
        if not report.exists():
            cause = " ".join(process.stderr.decode(errors="replace").split())[:300]
            return [Finding("error", "VALIDATOR_FAILED", f"The validator stopped: {cause}", ())]
        issues = json.loads(report.read_text(encoding="utf-8"))["issues"]
    places = defaultdict(set)
    for issue in issues["issues"]:
        if _needs_download(issue):
            findings.append(_hed_not_checked(root))
        else:
            places[issue["severity"], issue["code"]].add(issue.get("location", "/").lstrip("/"))
    messages = issues.get("codeMessages", {})
    return list(dict.fromkeys(findings)) + [
        Finding(
            severity, code, " ".join(messages.get(code, "").split()), tuple(sorted(where - {""}))
        )
        for (severity, code), where in sorted(places.items())
    ]


def _offline_command() -> list[str]:
    """The words that start the validator. Its own launcher would allow it the network."""
    script = resources.files("bids_validator_deno") / "bids-validator.js"
    return [
        *(str(_deno()), "run", "--no-config", "--no-prompt"),
        *("--deny-net", "--no-remote", "--no-npm", "--allow-read", "--allow-write", "--allow-env"),
        str(script),
    ]


def _deno() -> Path:
    """The program that runs the validator.

    Its package's own search misses it in an environment that borrows packages from another, as
    those on clusters often do. So the list of installed files is asked first.
    """
    from deno import find_deno_bin

    listed_files = metadata.files("deno") or ()
    places = (Path(str(file.locate())) for file in listed_files if file.name == "deno")
    return next((place for place in places if place.is_file()), None) or Path(find_deno_bin())


def _needs_download(issue: dict[str, Any]) -> bool:
    """Whether an issue only says that a HED schema could not be fetched.

    A malformed HEDVersion, which is a true error, has the same codes. Deno's refusal to connect
    names the permission that it lacks.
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
    """The quick check of file names alone, for when the validator is not run."""
    from bids_validator import BIDSValidator

    names = (file.relative_to(root).as_posix() for file in files)
    odd = tuple(name for name in names if not BIDSValidator().is_bids(f"/{name}"))
    return [Finding("warning", "NOT_INCLUDED", "The name is not BIDS.", odd)] if odd else []
