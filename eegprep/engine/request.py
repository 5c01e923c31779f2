"""The checked settings of a run, and what they mean for each recording."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from eegprep import registry
from eegprep.config.decisions import read_decisions
from eegprep.config.load import Tree, as_tree, load_config, variants, without_group_tests
from eegprep.config.model import Config
from eegprep.dataset.names import datatype, entities
from eegprep.engine import budget
from eegprep.engine.kept_size import kept_size_gb
from eegprep.engine.options import RunOptions
from eegprep.engine.shortcuts import as_settings
from eegprep.errors import RecordingError, SettingsError


def task_and_datatype(name: str) -> tuple[str, str]:
    """Return what selects a recording's settings, from its name or that of its data file."""
    return entities(name).get("task", ""), datatype(name)


@dataclass(frozen=True)
class Request:
    """A run's options, with the settings and review decisions that they name."""

    options: RunOptions
    overrides: Tree
    """The settings that were given as options, which win over the preset and the file."""
    config: Config
    decisions: dict[str, dict[str, Any]]
    """The review decisions, by the name of the recording."""
    _variants: dict[tuple[str, str], list[Config]] = field(default_factory=dict, repr=False)

    @classmethod
    def load(cls, options: RunOptions) -> Self:
        """Read and check the settings and the decisions. A mistake raises a `SettingsError`."""
        overrides = as_tree(options.overrides or {}) | as_settings(options.shortcuts)
        if options.save_steps:
            overrides["save_steps"] = options.save_steps
        if options.concat_runs:
            overrides["input.concat_runs"] = options.concat_runs
        if options.random_seed is not None:
            overrides["random_seed"] = options.random_seed
        config = load_config(options.preset, options.config_file, overrides)
        if options.level != "group":
            config = without_group_tests(config)
        decisions = read_decisions(options.decisions) if options.decisions is not None else {}
        for variant in variants(config):
            _check_named_files(variant)
        return cls(options, overrides, config, decisions)

    def config_of(self, recording: str) -> Config:
        """Return the settings with a recording's review decisions added."""
        if recording not in self.decisions:
            return self.config
        overrides = self.overrides | {"decisions": self.decisions[recording]}
        config = load_config(self.options.preset, self.options.config_file, overrides)
        return without_group_tests(config)

    def variants_of(self, file: Path) -> list[Config]:
        """Return the settings that a data file may get: several if its events must decide."""
        key = task_and_datatype(file.name)
        if key not in self._variants:
            self._variants[key] = variants(self.config, *key)
        return self._variants[key]

    def is_read_in_blocks(self, file: Path) -> bool:
        """Whether a recording is never loaded whole, so that its length costs no memory."""
        return self.variants_of(file)[0].ieeg.enabled

    def planned_size_gb(self, files: list[Path]) -> float:
        """Return the size to plan by: what a recording loads as float32, and what analyses add."""
        if self.is_read_in_blocks(files[0]):
            return budget.READ_IN_BLOCKS_GB
        kept_gb = max(kept_size_gb(files, config) for config in self.variants_of(files[0]))
        return kept_gb + self._extra_size_gb

    def planned_memory_gb(self, files: list[Path], size_gb: float) -> float:
        """Return the memory to plan for a recording whose `planned_size_gb` is this."""
        key = task_and_datatype(files[0].name)
        if key not in self._is_lean:
            self._is_lean[key] = all(map(budget.is_lean, self.variants_of(files[0])))
        # An EEGLAB set may have to be parsed whole.
        is_lean = self._is_lean[key] and files[0].suffix.lower() != ".set"
        return budget.needed_memory_gb(size_gb, is_lean)

    @cached_property
    def _is_lean(self) -> dict[tuple[str, str], bool]:
        """The answers so far, by task and datatype, since a dataset may have many recordings."""
        return {}

    @cached_property
    def _extra_size_gb(self) -> float:
        all_variants = variants(self.config)
        return sum(
            analysis.extra_size_gb
            for analysis in registry.analyses()
            if any(variant.uses(analysis.name) for variant in all_variants)
        )


def _check_named_files(config: Config) -> None:
    """Refuse settings that name a template or a file that is not there."""
    # The readers are slow to import, and most settings name no file.
    if config.input.montage != "auto":
        from eegprep.readers.bids import check_montage

        check_montage(config.input.montage)
    if config.marks.file is not None:
        from eegprep.readers.marks_file import read_spans

        try:
            read_spans(config.marks.file)
        except RecordingError as error:
            raise SettingsError(f"marks.file: {error}") from error
    for check_files in registry.hooks("inputs", "check_files"):
        check_files(config)
