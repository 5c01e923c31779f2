"""The group level of wavelet statistics: what can be tested."""

from eegprep.group.measures import Quantity, Table

MEASURES = tuple(
    Table(
        name=name,
        keys=(site, "frequency"),
        quantities={"mean": Quantity("mean wavelet amplitude")},
        amount="samples",
        weight="n_samples",
        summed=("n_effective",),
        single_run=("ew_a", "ew_c", "ew_loc", "ew_scale", "ew_cvm", "ew_p"),
    )
    for name, site in (("wavelets", "channel"), ("sourceWavelets", "region"))
)
