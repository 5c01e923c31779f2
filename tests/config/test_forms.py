"""What the forms read from the wording of the settings' descriptions."""

from eegprep.config.forms import fields_by_key

KEYS_BY_SUBJECT = {
    "channels": """
        input.trigger_channels pick.include pick.exclude pick.electrodes pick.extra
        reference.initial reference.final reference.also channels.bad ica.eog_channels
        pursuit_filter.channels epochs.channels fpvs.regions erp.regions spectra.regions
        connectivity.channels pursuit.channels lfp.channels
    """,
    "events": """
        input.conditions pulses.events epochs.trial_types epochs.groups fpvs.marker
    """,
    "hz": """
        resample.sfreq line_noise.frequency line_noise.notch_width filter.highpass filter.lowpass
        filter.highpass_transition filter.lowpass_transition ica.highpass ica.lowpass
        pursuit_filter.select.frequency marks.muscle.band tfr.fmin tfr.fmax tfr.resolution
        tfr.bands decoding.csp_bands spectra.fmin spectra.fmax spectra.resolution
        spectra.bandwidth spectra.bands aperiodic.fmin aperiodic.fmax wavelets.fmin wavelets.fmax
        connectivity.fmin connectivity.fmax connectivity.resolution connectivity.bands
        pursuit.select.frequency lfp.bands lfp.fmin lfp.fmax hfo.bands position.bands
        position.dominant
    """,
    "pairs": """
        erp.differences decoding.contrasts
    """,
    "conditions": """
        sources.conditions
    """,
}


def test_rewording_a_description_keeps_the_names_to_tick_and_the_checks_of_its_field():
    expected = {key: subject for subject, keys in KEYS_BY_SUBJECT.items() for key in keys.split()}
    fields = fields_by_key()
    assert {key: fields[key]["subject"] for key in expected} == expected
