"""The group level of sources: means over participants, and what can be tested."""

from eegprep.analyses.sources.group.maps import mean_estimates, mean_power
from eegprep.analyses.sources.group.regions import region_spectra
from eegprep.analyses.spectra.group import spectral_measures

SECTIONS = {"Sources": [mean_power, region_spectra, mean_estimates]}
MEASURES = spectral_measures("source", "region", "power")
