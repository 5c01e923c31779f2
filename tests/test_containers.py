"""What can be checked without building. `make test-container` builds and runs the image."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import boutiques
from spython.main.parse.parsers import SingularityParser

from eegprep.cli.parser import participant_parser

FOLDER = Path(__file__).parents[1] / "containers"


def test_the_descriptor_is_current_and_valid():
    printed = subprocess.check_output([sys.executable, FOLDER / "describe.py"], text=True)
    assert printed == (FOLDER / "boutiques.json").read_text(), "Run make docs."
    assert boutiques.validate(str(FOLDER / "boutiques.json")) in (None, "OK")


def test_what_boutiques_makes_of_it_is_a_command_of_ours():
    values = {"bids_dir": "/raw data", "output_dir": "/out", "level": "participant", "nprocs": 2}
    values |= {"participant_label": ["01", "02"], "set": ["filter.lowpass=30", "ica.enabled=false"]}
    values |= {"no_split_by_trial_type": True, "save_steps": True, "reject_eeg": 1e-4}
    path = str(FOLDER / "boutiques.json")
    line = boutiques.execute("simulate", path, "-i", json.dumps(values)).shell_command
    options = participant_parser().parse(shlex.split(line)[1:])
    assert options["bids_dir"] == Path("/raw data") and options["overrides"] == values["set"]
    assert options["split_by_trial_type"] is False
    assert all(options[key] == values[key] for key in list(values)[2:] if key in options)


def test_the_apptainer_definition_only_wraps_the_image():
    recipe = SingularityParser(str(FOLDER / "eegprep.def"), load=False)
    recipe.lines = Path(recipe.filename).read_text().splitlines()
    (stage,) = recipe.parse().values()
    assert stage.fromHeader == "eegprep.tar" and not stage.install and not stage.files
    assert "/opt/eegprep/bin/eegprep" in stage.cmd
