import csv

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


words = st.text('ab "\n,;', max_size=8)


@given(st.lists(st.tuples(words, words), min_size=1, max_size=5), st.sampled_from("\t;,"))
def test_what_the_csv_module_quotes_comes_back(tmp_path, cells, delimiter):
    rows = [
        (f"Ch{k}", f"x{a}y".replace(delimiter, ""), "bad", b.replace("\n", ""))
        for k, (a, b) in enumerate(cells)
    ]
    with (path := tmp_path / "channels.tsv").open("w", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(
            [("name", "my\nnote", "status", "more"), *rows]
        )
    table = read_table(path, ["name"])
    assert table.columns == ["name", "my note", "status", "more"]
    assert [(row["name"], row["my note"].split(), row["status"]) for row in table.rows] == [
        (name, note.split(), status) for name, note, status, _ in rows
    ]


def column_of(tmp_path, content, column):
    (path := tmp_path / "table.tsv").write_text(content)
    return [row[column] for row in read_table(path, [column]).rows]


def test_a_line_break_in_the_last_cell_and_stray_quotes(tmp_path):
    assert column_of(tmp_path, 'onset\tnote\n1\t"a\nb"\n2\tc\n', "note") == ["a b", "c"]
    assert column_of(tmp_path, 'onset\tnote\n1\t"a\n2\tb\n3\tc"\n', "note") == ['"a', "b", 'c"']
    assert column_of(tmp_path, 'onset\tnote\tx\n1\t"a\n2\tb"\t\t\n', "note") == ['"a', 'b"']


@pytest.mark.parametrize("header", ["Low_Cutoff", "low cutoff (Hz)", "LowCutoff", "LOW-CUTOFF"])
def test_headers_in_other_spellings(tmp_path, header):
    assert column_of(tmp_path, f"Name\t{header}\nCz\t0,1\nPz\tn/a\n", "low_cutoff") == [
        "0.1",
        "n/a",
    ]


@pytest.mark.parametrize(
    ("content", "column", "expected"),
    [
        ("participant_id\tAge\tbmi\nsub-1\t23,5\t1,234\n", "bmi", "1.234"),
        ("participant_id\tscore\nsub-1\t3,5\n", "score", "3.5"),
        ("participant_id\tincome\nsub-1\t1,234\n", "income", "1,234"),
        ("participant_id\tage\tvisits\nsub-1\t23.5\t1,2\n", "visits", "1,2"),
        ("onset\tresponse_time\n1.5\t0,43\n", "response_time", "0.43"),
        ("onset\tpair\n1\t3,4\n", "pair", "3,4"),
        ("onset\ttrial_type\n1,5\t3,4\n", "trial_type", "3,4"),
    ],
)
def test_decimal_commas_are_told_from_lists_and_thousands(tmp_path, content, column, expected):
    assert column_of(tmp_path, content, column) == [expected]
