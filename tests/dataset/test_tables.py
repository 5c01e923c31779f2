import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegprep.dataset.names import camel_labels
from eegprep.dataset.tables import read_table, write_table
from eegprep.errors import RecordingError

cells = st.text(
    st.characters(codec="utf-8", exclude_categories=["Cc", "Z", "Cf"]), min_size=1
).filter(lambda text: text.lower() != "n/a")


@given(st.lists(st.tuples(st.integers(0, 10**6), cells), min_size=1, max_size=5))
def test_any_text_survives_a_table(tmp_path, rows):
    path = tmp_path / "t.tsv"
    write_table(
        path, ["onset", "trial_type"], [{"onset": k / 8, "trial_type": text} for k, text in rows]
    )
    table = read_table(path, ["onset"])
    assert table.numbers("onset") == [k / 8 for k, _ in rows]
    assert [row["trial_type"] for row in table.rows] == [text for _, text in rows]
    assert pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False).trial_type.tolist() == [
        text for _, text in rows
    ]


@given(st.binary(max_size=80) | st.text('onset\t\n;,."1e- ', max_size=40).map(str.encode))
def test_any_bytes_give_numbers_or_a_clear_error(tmp_path, content):
    path = tmp_path / "t.tsv"
    path.write_bytes(b"onset\tduration\n" + content)
    try:
        assert all(
            x is None or abs(x) < float("inf") for x in read_table(path, ["onset"]).numbers("onset")
        )
    except RecordingError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset\tduration\n1,234\t0\n", "thousands"),
        ("onset\tduration\n1 s\t0\n", "line 2: '1 s'"),
        ("onset\tduration\n1\t0\tx\n", "line 2: 3 cells"),
        ("onset\tOnset\n1\t2\n", "twice"),
        ("time\tduration\n1\t0\n", "no header"),
    ],
)
def test_ambiguous_tables_are_refused(tmp_path, text, message):
    (path := tmp_path / "t.tsv").write_text(text)
    with pytest.raises(RecordingError, match=message):
        read_table(path, ["onset"]).numbers("onset")


def test_missing_values_are_never_zero(tmp_path):
    write_table(
        path := tmp_path / "t.tsv", ["a", "b", "c", "d"], [{"a": None, "b": float("nan"), "d": 0.0}]
    )
    assert path.read_text() == "a\tb\tc\td\nn/a\tn/a\tn/a\t0\n"


@given(st.lists(st.text(max_size=6) | st.sampled_from(["a", "A", "a2", "../a"])))
def test_condition_labels_are_safe_and_unique(names):
    labels = camel_labels(names)
    assert len({label.lower() for label in labels.values()}) == len(set(names))
    assert all(label.isascii() and label.isalnum() for label in labels.values())


def test_condition_labels_are_camel_case():
    assert list(camel_labels(["café au/lait", "go"]).values()) == ["CafeAuLait", "Go"]
