"""The official BIDS validator."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory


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
    """Run the validator on a dataset. If it cannot run, that is the one finding."""
    with TemporaryDirectory(prefix="eegprep-validator-") as scratch:
        report = Path(scratch, "report.json")
        launch = [sys.executable, "-c", "from bids_validator_deno import cli; cli()"]
        # Deno would otherwise look for updates, and keep a cache in the home folder.
        env = os.environ | {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": scratch, "NO_COLOR": "1"}
        process = subprocess.run(
            [*launch, str(root), "--format", "json", "--outfile", str(report)],
            capture_output=True,
            env=env,
            stdin=subprocess.DEVNULL,
            check=False,
        )
        if not report.exists():
            cause = " ".join(process.stderr.decode(errors="replace").split())[:300]
            return [Finding("error", "VALIDATOR_FAILED", f"The validator stopped: {cause}", ())]
        issues = json.loads(report.read_text(encoding="utf-8"))["issues"]
    places = defaultdict(set)
    for issue in issues["issues"]:
        places[issue["severity"], issue["code"]].add(issue.get("location", "/").lstrip("/"))
    messages = issues.get("codeMessages", {})
    return [
        Finding(
            severity, code, " ".join(messages.get(code, "").split()), tuple(sorted(where - {""}))
        )
        for (severity, code), where in sorted(places.items())
    ]


def check_names(root: Path, files: Sequence[Path]) -> list[Finding]:
    """The quick check of file names alone, for when the validator is not run."""
    from bids_validator import BIDSValidator

    names = (file.relative_to(root).as_posix() for file in files)
    odd = tuple(name for name in names if not BIDSValidator().is_bids(f"/{name}"))
    return [Finding("warning", "NOT_INCLUDED", "The name is not BIDS.", odd)] if odd else []
