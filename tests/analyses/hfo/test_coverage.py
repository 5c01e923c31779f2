"""A list that marks only a part of a recording gets a warning, and a complete one does not."""

import numpy as np
import pytest

from eegprep.analyses.hfo.measure.coverage import coverage_warnings


def spans(rng, count):
    return np.sort(rng.uniform(0, 300, count))[:, None] + [0, 0.05]


RNG = np.random.default_rng(0)
H1, H2 = spans(RNG, 50), spans(RNG, 50)
OURS = {
    ("H1", "ripple"): H1,
    ("H2", "ripple"): H2,
    ("H3", "ripple"): spans(RNG, 12),
    ("H4", "fast_ripple"): spans(RNG, 50),
}


def warnings(ours, by_channel, band="ripple"):
    theirs = {band: {name: each.tolist() for name, each in by_channel.items()}}
    return coverage_warnings("list.csv", ours, theirs)


@pytest.mark.parametrize(
    ("marks", "phrase"),
    [
        ({"H1": H1}, "no marks in H2, H3, where 62 of the 112"),
        ({"": H2}, "It fits H2 best"),
        ({"H1": H1[:10], "H2": H2[:10]}, "only one stretch"),
        ({"H1": H1[22:27], "H2": H2[22:27]}, "only one stretch"),
    ],
)
def test_a_partial_list_gets_one_warning(marks, phrase):
    (text,) = warnings(OURS, marks)
    assert phrase in text


def test_a_complete_list_gets_none_for_a_few_false_events_or_a_band_that_is_not_scored():
    assert not warnings(OURS, {"H1": H1, "H2": H2})
    assert not warnings(OURS, {"": np.vstack([H1, H2])})
    assert not warnings({}, {"H1": H1})
    assert "no marks in H4" in warnings(OURS, {"H1": H1, "H2": H2}, band="")[0]


def test_few_marks_are_seldom_taken_for_one_stretch():
    rng = np.random.default_rng(1)
    lists = [{"H1": rng.permutation(H1)[:4]} for _ in range(200)]
    assert sum(bool(warnings({("H1", "ripple"): H1}, marks)) for marks in lists) <= 6
