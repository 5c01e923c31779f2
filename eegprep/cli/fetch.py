"""``eegprep fetch``: the only command that uses the network."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from eegprep.cli.request import absolute
from eegprep.dataset.description import check_writable
from eegprep.errors import EegprepError, as_output_error


def run_fetch(subjects_dir: Path) -> int:
    """Have MNE download fsaverage. It appears under its name only when it is complete."""
    folder = absolute(subjects_dir)
    target = folder / "fsaverage"
    if os.path.lexists(target):
        print(f"{target} exists already, and was left as it is.")
        return 0
    check_writable(folder)
    print(f"Fetching fsaverage into {folder}.", flush=True)
    with TemporaryDirectory(prefix=".fetching-", dir=folder) as scratch:
        _download(scratch).rename(target)
    print(f"Use it with --subjects-dir {folder}. It is under the FreeSurfer licence.")
    return 0


def _download(folder: str) -> Path:
    import mne

    earlier = os.environ.get("SUBJECTS_DIR")
    os.environ["SUBJECTS_DIR"] = folder  # Or MNE would enter it in the user's configuration.
    try:
        return mne.datasets.fetch_fsaverage(folder)
    except (OSError, ValueError) as error:  # The network's, and that of a wrong checksum.
        raise as_output_error(error) or EegprepError(
            "fsaverage could not be fetched: "
            f"{' '.join(str(error).split()).rstrip('.')}. Try again, "
            "or copy the folder from a machine that has the network or FreeSurfer."
        ) from error
    finally:
        del os.environ["SUBJECTS_DIR"]
        os.environ.update({} if earlier is None else {"SUBJECTS_DIR": earlier})
