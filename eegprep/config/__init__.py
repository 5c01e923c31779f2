"""Settings: frozen models, presets, and the order in which they override each other."""

from eegprep.config.decisions import read_decisions
from eegprep.config.load import load_config
from eegprep.config.model import Config

__all__ = ["Config", "load_config", "read_decisions"]
