"""Files that are written here, or by a format's own library, read as they were written."""

import datetime
import struct
import sys

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from support import noise, said

from eegprep.errors import RecordingError, UnsuitableError
from eegprep.readers.loose import read_loose
from eegprep.readers.vendors.ant import segment_starts
from eegprep.readers.vendors.clock import fit_clock
from eegprep.readers.vendors.detection import identify
from eegprep.readers.vendors.hints import Hints

UV = np.round(1e6 * noise(4, 3), 2)
NAMES = ["Fz", "Cz", "Pz", "Oz"]
PLAIN = Hints(200, "µV")


def microvolts(loose, count=4):
    return 1e6 * loose.opened.read(range(count), 0, loose.opened.raw.n_times)


def brief(loose):
    return [(round(e.onset * loose.opened.raw.info["sfreq"]), e.type) for e in loose.events]


def neuroscan(path, counts, width=2, events=(), block=1, states_count=False):
    header = bytearray(b"Version 3.0".ljust(900, b"\0"))
    first, frame = 900 + 75 * len(counts), width * len(counts)
    header[121:127] = "Müller".encode("latin-1")
    struct.pack_into("<H", header, 370, len(counts))
    struct.pack_into("<H", header, 376, 200)
    struct.pack_into("<i", header, 864, counts.shape[1] * states_count)
    struct.pack_into("<Ifi", header, 886, first + counts.size * width, 0, block * width)
    for k in range(len(counts)):
        entry = bytearray(f"E{k + 1}".encode().ljust(75, b"\0"))
        struct.pack_into("<h", entry, 47, 3)
        struct.pack_into("<f", entry, 59, 204.8)
        struct.pack_into("<f", entry, 71, 0.5)
        header += entry
    samples = counts.reshape(len(counts), -1, block).transpose(1, 0, 2).astype(f"<i{width}")
    rows = b"".join(
        struct.pack("<HBBIhhfbbb", code, 0, flags, first + frame * written, 0, 0, 0, 0, 0, right)
        for written, code, flags, right in events
    )
    path.write_bytes(header + samples.tobytes() + struct.pack("<BII", 2, len(rows), 0) + rows)
    return path


@given(
    st.sampled_from([2, 4]),
    st.integers(4, 9),
    st.sampled_from([3, 40, 3000]),
    st.sampled_from([1, 20]),
    st.integers(-20000, 20000),
    st.booleans(),
)
def test_neuroscan_of_any_width_and_size(tmp_path, width, count, size, block, level, states_count):
    counts = np.round(level + size * np.random.default_rng(count).normal(size=(count, 400)))
    file = neuroscan(tmp_path / "a.cnt", counts, width, (), block, states_count)
    np.testing.assert_allclose(microvolts(read_loose(file), count), (counts - 3) / 2, rtol=1e-6)


def test_neuroscan_events(tmp_path):
    events = [(11, 7, 0, 1), (51, 0, 2, 0), (100, 0, 0xE0, 0), (201, 0, 0xC0, 0), (251, 0, 0xD0, 0)]
    file = neuroscan(tmp_path / "a.cnt", np.round(UV), 4, [*events, (501, 0, 0xC0, 0)])
    loose = read_loose(file)
    assert brief(loose) == [
        *((10, "7"), (50, "KeyPad Response 2"), (100, "BAD_boundary")),
        *((200, "BAD_rejected"), (500, "BAD_rejected")),
    ]
    assert [e.duration for e in loose.events[3:]] == [0.25, 0.5]
    assert loose.events[0].columns["accuracy"] == "1"
    file.write_bytes(file.read_bytes()[:5000])
    assert "truncated" in said(read_loose(file), "warning")


def egi(path, version=4, bits=0, full_range=0):
    lines = np.zeros((3, UV.shape[1]))
    lines[0, [10, 100]], lines[1, 100:120], lines[2, [0, 300]] = 1, 1, 1
    header = struct.pack(
        ">i6hi5hih", version, 2020, 1, 1, 0, 0, 0, 0, 200, 4, 1, bits, full_range, 600, 3
    )
    samples = np.vstack([np.round(UV), lines]).T.astype(">i2" if version == 2 else ">f4")
    path.write_bytes(header + b"stndsyncepoc" + samples.tobytes())
    return path


@pytest.mark.parametrize(("options", "gain"), [((4, 0, 0), 1), ((2, 12, 2048), 0.5)])
def test_egi_simple_binary(tmp_path, options, gain):
    loose = read_loose(egi(tmp_path / "a.raw", *options))
    np.testing.assert_allclose(microvolts(loose), gain * np.round(UV), atol=1e-6)
    assert brief(loose) == [(10, "stnd"), (100, "stnd"), (100, "sync"), (300, "BAD_boundary")]
    assert loose.events[2].duration == 0.1 and len(loose.channels) == 4


def text_file(path, header, columns, delimiter=",", decimal=".", encoding="utf-8"):
    rows = (
        delimiter.join(str(cell).replace(".", decimal) for cell in row)
        for row in zip(*columns, strict=True)
    )
    path.write_text("\n".join([*header, *rows]) + "\n", encoding=encoding)
    return path


@settings(max_examples=40)
@given(
    st.sampled_from(
        [(",", "."), (", ", "."), (";", ","), (", ", ","), ("\t", ","), ("\t", "."), (" ", ".")]
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([[], ["# made by hand"], ["My study", ""]]),
    st.booleans(),
    st.integers(2, 4),
)
def test_plain_text_in_any_dialect(tmp_path, dialect, encoding, preamble, named, count):
    header = [*preamble, dialect[0].join(NAMES[:count])] if named else []
    loose = read_loose(text_file(tmp_path / "a.txt", header, UV[:count], *dialect, encoding), PLAIN)
    np.testing.assert_allclose(microvolts(loose, count), UV[:count], atol=1e-9)
    assert loose.labels == (NAMES[:count] if named else [f"Ch{k + 1}" for k in range(count)])


def test_plain_text_with_times_markers_and_a_counter(tmp_path):
    ms, codes, words = 5.0 * np.arange(600), np.zeros(600, int), [""] * 600
    ms[400:] += 3000
    codes[[50, 70]], words[90] = (3, 700), "blink"
    columns = [ms, np.arange(600) % 256, *UV / 1e3, codes, words]
    file = text_file(tmp_path / "a.csv", ["Time (ms),n,A,B,C,D,trigger,event"], columns)
    loose = read_loose(file, Hints(200, "mV"))
    assert [channel.type for channel in loose.channels] == ["misc", *["eeg"] * 4, "stim"]
    np.testing.assert_allclose(microvolts(loose, 5)[1:], UV, atol=1e-6)
    assert brief(loose) == [(50, "3"), (70, "700"), (90, "blink"), (400, "BAD_boundary")]
    assert "time stamps give 200 Hz" in said(read_loose(file, Hints(250, "mV")), "warning")
    with pytest.raises(RecordingError, match="--sfreq 250 --unit uV"):
        read_loose(file)
    file.write_text(file.read_text().replace(f"{UV[2, 300] / 1e3},", "oops,", 1))
    with pytest.raises(RecordingError, match="'oops' in column"):
        read_loose(file, PLAIN)


@pytest.mark.parametrize(
    ("header", "first", "names"),
    [
        (["a,b,c,d", "uV,uV,uV,uV"], [], list("abcd")),
        (["0,1,2,3"], [], ["Ch0", "Ch1", "Ch2", "Ch3"]),
        (['"a","b","c","d"'], [[f'"{k}"' for k in range(600)]], list("abcd")),
        ([",a,b,c,d"], [range(600)], list("abcd")),
    ],
)
def test_headers_as_other_programs_write_them(tmp_path, header, first, names):
    loose = read_loose(text_file(tmp_path / "a.csv", header, [*first, *UV]), PLAIN)
    np.testing.assert_allclose(microvolts(loose), UV, atol=1e-9)
    assert loose.labels == names


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("label", [0, 1, 0], [(0, "0"), (200, "1"), (400, "0")]),
        ("marker", [0, 1.1, 1.2], [(200, "1.1"), (400, "1.2")]),
        ("marker", [0, -1, 0], [(200, "-1")]),
    ],
)
def test_columns_of_markers_that_are_no_port(tmp_path, name, values, expected):
    file = text_file(tmp_path / "a.csv", [f"a,b,c,d,{name}"], [*UV, np.repeat(values, 200)])
    assert brief(read_loose(file, PLAIN)) == expected


def test_a_row_for_each_channel(tmp_path):
    file = text_file(tmp_path / "a.csv", [], [NAMES, *UV.T])
    loose = read_loose(file, PLAIN)
    assert loose.labels == NAMES
    np.testing.assert_allclose(microvolts(loose), UV, atol=1e-9)


def openbci(path, version=5, kept=slice(None)):
    index, markers = np.arange(600), np.zeros(600)
    markers[30] = 2
    stamps, clock = 1.6e9 + (index // 25 + 1) / 8, ["12:14:49.064"] * 600
    header = ["%OpenBCI Raw EEG Data", "%Sample Rate = 200.0 Hz"]
    columns = [index % 201, *UV, *np.zeros((3, 600))]
    if version == 5:
        names = [*(f"EXG Channel {k}" for k in range(4)), *(f"Accel Channel {k}" for k in range(3))]
        header.append(
            ", ".join(
                ["Sample Index", *names, "Timestamp", "Marker Channel", "Timestamp (Formatted)"]
            )
        )
        columns += [stamps, markers, clock]
    else:
        header.append("%Other Columns = EEG data in microvolts followed by Accel Data (in G)")
        columns += [clock, (1e3 * stamps).astype(int)]
    return text_file(path, header, [np.array(each)[kept] for each in columns], ", ")


@pytest.mark.parametrize("version", [4, 5])
def test_openbci(tmp_path, version):
    loose = read_loose(openbci(tmp_path / "a.txt", version))
    np.testing.assert_allclose(microvolts(loose), UV, atol=1e-9)
    assert [channel.type for channel in loose.channels][:7] == ["eeg"] * 4 + ["misc"] * 3
    assert brief(loose) == [(30, "2")] * (version == 5)
    kept = np.r_[0:100, 101:300, 320:600]
    loose = read_loose(openbci(tmp_path / "a.txt", version, kept), Hints(channel_names=NAMES))
    assert brief(loose)[-1:] == [(299, "BAD_boundary")] and loose.labels[:4] == NAMES
    assert "21 samples were lost in 2 places" in said(loose, "warning")


def mind_monitor(path, interval_s=1 / 256):
    lines = ["TimeStamp,Alpha_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,HSI_TP9,Elements"]
    for k, row in enumerate(UV.T):
        time = datetime.datetime(2020, 1, 1) + datetime.timedelta(seconds=k // 12 * 12 * interval_s)
        stamp = time.isoformat(" ", "milliseconds")
        lines += [f"{stamp},,,,,,,,/muse/event/connected"] * (k == 0)
        lines += [f"{stamp},,,,,,,,/Marker/1"] * (k == 100)
        lines.append(f"{stamp},0.5,{','.join(map(str, row))},3.5,1")
    path.write_text("\n".join(lines))
    return path


def test_mind_monitor(tmp_path):
    loose = read_loose(mind_monitor(tmp_path / "a.csv"))
    np.testing.assert_allclose(microvolts(loose), UV, atol=1e-9)
    assert [event.is_amplifier_mark for event in loose.events] == [True, False]
    assert brief(loose)[1] == (100, "/Marker/1") and loose.opened.raw.info["sfreq"] == 256
    assert loose.labels == ["TP9", "AF7", "AF8", "TP10", "AUX_RIGHT"]
    with pytest.raises(UnsuitableError, match="interval to Constant"):
        read_loose(mind_monitor(tmp_path / "a.csv", 1))


@given(
    st.sets(st.integers(1, 9), max_size=3),
    st.floats(0.3, 500),
    st.sampled_from([1, 12, 25]),
    st.integers(0, 9),
)
def test_only_a_lasting_delay_is_a_gap(places, length_s, burst, seed):
    index, gaps = np.arange(15000), [1500 * place for place in sorted(places)]
    steady = 1e4 + index / 250.01 + length_s * np.searchsorted(gaps, index, side="right")
    late = np.random.default_rng(seed).uniform(0, 0.004, 15000)[index // burst]
    stamps = steady[index // burst * burst + burst - 1] + late
    stamps[700:800] = np.maximum(
        stamps[700:800], stamps[799]
    )  # A hiccup, from which it catches up.
    clock = fit_clock(stamps, 250)
    assert clock.gaps.tolist() == gaps and clock.sfreq == pytest.approx(250, rel=0.02)


@given(st.lists(st.integers(1, 10**6), min_size=1, max_size=6))
def test_ant_segments(tmp_path, lengths):
    rows = "".join(f"4.55e+004 2.7e-001 {length}\r\n" for length in lengths[1:])
    (file := tmp_path / "a.seg").write_text(f"NumberSegments=  {len(lengths)}\r\n{rows}")
    assert segment_starts(file, sum(lengths)) == np.cumsum(lengths[:-1]).tolist()


def xdf(path):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def stream(number, name, kind, rate, form, stamps, rows, offset, described=""):
        facts = {"name": name, "type": kind, "channel_count": len(rows[0]), "nominal_srate": rate}
        facts |= {"channel_format": form, "desc": f"<channels>{described}</channels>"}
        header = "<info>" + "".join(f"<{k}>{v}</{k}>" for k, v in facts.items()) + "</info>"
        samples = struct.pack("<IBI", number, 4, len(rows))
        for stamp, row in zip(stamps, rows, strict=True):
            samples += struct.pack("<Bd", 8, stamp - offset)
            is_text = form == "string"
            samples += (
                b"".join(bytes([1, len(t)]) + t.encode() for t in row)
                if is_text
                else np.array(row, "<f4").tobytes()
            )
        offsets = b"".join(
            chunk(4, struct.pack("<Idd", number, t - offset, offset)) for t in (99, 110)
        )
        return chunk(2, struct.pack("<I", number) + header.encode()) + chunk(3, samples) + offsets

    stamps = 100 + np.arange(600) / 200 + 0.5 * (np.arange(600) >= 400)
    channels = "".join(
        f"<channel><label>{n}</label><unit>millivolts</unit><type>EEG</type></channel>"
        for n in NAMES
    )
    path.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + stream(
            1, "eyes", "Gaze", 1000, "float32", 100 + np.arange(3000) / 1e3, np.ones((3000, 2)), 0
        )
        + stream(2, "amp", "EEG", 200, "float32", stamps, UV.T / 1e3, 40, channels)
        + stream(3, "task", "Markers", 0, "string", [101, 102.2, 103], [["a"], ["b"], ["c"]], -7)
        + stream(4, "keys", "Markers", 0, "float32", [100.5], [[9]], 0)
    )
    return path


def test_xdf_with_clocks_of_three_computers_and_a_short_gap(tmp_path):
    loose = read_loose(xdf(tmp_path / "a.xdf"))
    np.testing.assert_allclose(microvolts(loose), UV, atol=1e-4)
    assert brief(loose) == [(100, "9"), (200, "a"), (400, "BAD_boundary"), (500, "c")]
    assert loose.labels == NAMES and loose.events[0].columns["stream"] == "keys"
    assert all(words in said(loose, "warning") for words in ("left out: eyes", "1 marker of"))
    assert len(read_loose(tmp_path / "a.xdf", Hints(stream="eyes")).channels) == 2


def cell(*items):
    array = np.empty(len(items), object)
    for k, item in enumerate(items):
        array[k] = item
    return array


def fieldtrip(path):
    event = np.array(
        [("STATUS", 1050.0, 4.0), ("STATUS", 5.0, 8.0)],
        [(k, "O") for k in ("type", "sample", "value")],
    )
    data = {
        "label": cell(*NAMES),
        "fsample": 200.0,
        "trial": cell(*np.hsplit(UV / 1e6, 2)),
        "time": cell(*[np.arange(-40, 260) / 200] * 2),
        "trialinfo": [[11.0, 0.5], [12.0, 0.7]],
        "sampleinfo": [[101.0, 400], [1001, 1300]],
        "cfg": {"previous": {"event": event}},
    }
    savemat(path, {"other": np.ones(3), "data": data}, do_compression=True)
    return path


def test_fieldtrip_trials(tmp_path):
    loose = read_loose(fieldtrip(tmp_path / "a.mat"))
    np.testing.assert_allclose(microvolts(loose), UV, atol=1e-9)
    assert brief(loose) == [(40, "11"), (300, "BAD_boundary"), (340, "12"), (349, "4")]
    assert loose.events[0].columns["trialinfo_2"] == "0.5" and "taken to be V" in said(
        loose, "warning"
    )


@pytest.mark.parametrize("array", [UV, UV.T])
def test_matlab_arrays(tmp_path, array):
    savemat(file := tmp_path / "a.mat", {"fs": 200, "rec": {"eeg": array, "t": np.arange(600)}})
    np.testing.assert_allclose(microvolts(read_loose(file, PLAIN)), UV, atol=1e-9)
    savemat(file, {"a": array, "b": 2 * array})
    with pytest.raises(RecordingError, match="--stream one of a, b"):
        read_loose(file, PLAIN)
    np.testing.assert_allclose(microvolts(read_loose(file, Hints(200, "µV", stream="b"))), 2 * UV)


def test_nicolet(tmp_path):
    np.round(UV.T).astype("<i2").tofile(tmp_path / "a.data")
    (tmp_path / "a.head").write_text(
        "start_ts=2015-01-01 12:00:00.000\nnum_samples=600\nsample_freq=200\n"
        f"conversion_factor=0.5\nnum_channels=4\nelec_names=[{','.join(NAMES)}]\n"
    )
    np.testing.assert_allclose(
        microvolts(read_loose(tmp_path / "a.data")), np.round(UV) / 2, atol=1e-6
    )


def test_micromed_with_a_cut(tmp_path):
    labels = b"".join(
        struct.pack(
            "<2x6s6s5ih8xH", name.encode(), b"G2", 0, 65535, 32768, -3200, 3200, 0, 1
        ).ljust(128, b"\0")
        for name in NAMES
    )
    zones = {
        "ORDER": struct.pack("<4H", 0, 1, 2, 3),
        "LABCOD": labels,
        "NOTE": struct.pack("<I40s", 450, b"spike"),
    }
    zones |= {"FLAGS": b"", "TRONCA": struct.pack("<6I", 1000, 0, 5000, 400, 0, 0)}
    zones |= dict.fromkeys(
        ("IMPED_B", "IMPED_E", "MONTAGE", "COMPRESS", "AVERAGE", "HISTORY", "DVIDEO"), b""
    )
    zones |= {"EVENT A": bytes(12), "EVENT B": bytes(12), "TRIGGER": struct.pack("<IH", 20, 7)}
    header, body = bytearray(b"* MICROMED  Brain-Quick file *".ljust(640, b"\0")), b""
    for k, (name, content) in enumerate(zones.items()):
        struct.pack_into(
            "<8sII", header, 176 + 16 * k, name.encode().ljust(8), 640 + len(body), len(content)
        )
        body += content
    struct.pack_into("<3b", header, 128, 1, 1, 120)
    struct.pack_into("<I4H", header, 138, 640 + len(body), 4, 8, 200, 2)
    header[175] = 4
    counts = np.round(UV * 65536 / 6400)
    (file := tmp_path / "EEG_1.TRC").write_bytes(
        header + body + (counts.T + 32768).astype("<u2").tobytes()
    )
    loose = read_loose(file)
    np.testing.assert_allclose(microvolts(loose), UV, atol=0.05)
    assert brief(loose) == [(20, "7"), (400, "BAD_boundary"), (450, "spike")]


def test_nwb_as_pynwb_writes_it(tmp_path, monkeypatch):
    from pynwb import NWBHDF5IO, NWBFile
    from pynwb.ecephys import ElectricalSeries

    content = NWBFile("x", "x", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    group = content.create_electrode_group("g", "x", "x", content.create_device("amp"))
    content.add_electrode_column("label", "x")
    for name in NAMES[::-1]:
        content.add_electrode(group=group, location="x", label=name)
    electrodes = content.create_electrode_table_region([3, 2, 1, 0], "x")
    content.add_acquisition(
        ElectricalSeries(
            name="eeg",
            data=4 * UV.T,
            electrodes=electrodes,
            rate=200.0,
            starting_time=10.0,
            conversion=0.5e-6,
            channel_conversion=[0.5] * 4,
        )
    )
    content.add_trial_column("condition", "x")
    content.add_trial(start_time=11.0, stop_time=11.5, condition="face")
    content.add_invalid_time_interval(12.0, 12.5)
    with NWBHDF5IO(file := tmp_path / "a.nwb", "w") as handle:
        handle.write(content)
    loose = read_loose(file)
    np.testing.assert_allclose(microvolts(loose), UV, atol=1e-6)
    assert brief(loose) == [(200, "face"), (400, "BAD_invalid")] and loose.labels == NAMES
    monkeypatch.setitem(sys.modules, "pynwb", None)
    with pytest.raises(RecordingError, match=r"not installed.*eegprep-bids\[nwb\]"):
        read_loose(file)


def test_mef3_as_pymef_writes_it(tmp_path):
    from pymef.mef_session import MefSession

    path, start = tmp_path / "a.mefd", 1_600_000_000_000_000
    session = MefSession(str(path), "", read_metadata=False, new_session=True)
    for number, (name, row) in enumerate(zip(("LA2", "LA1"), np.round(2 * UV), strict=False)):
        for segment, (at, part) in enumerate(((start, row[:400]), (start + 10**7, row[400:]))):
            facts = {"sampling_frequency": 200.0, "acquisition_channel_number": number}
            facts |= {
                "units_conversion_factor": 0.5,
                "units_description": b"uV",
                "start_sample": 400 * segment,
            }
            span = (at, at + 5000 * len(part))
            session.write_mef_ts_segment_metadata(
                name, segment, "", "", *span, facts, {"recording_time_offset": 0}
            )
            session.write_mef_ts_segment_data(name, segment, "", "", 200, part.astype("int32"))
    record = {"type": "Note", "time": start + 10_500_000, "text": "seizure"}
    session.write_mef_records("", "", start, start + 11 * 10**6, 0, [record])
    loose = read_loose(path)
    np.testing.assert_allclose(microvolts(loose, 2), np.round(2 * UV[:2]) / 2, atol=1e-6)
    assert brief(loose) == [(400, "BAD_boundary"), (500, "seizure")] and loose.intracranial


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.cnt", b"something else" * 99, "no format that eegprep knows"),
        ("a.xyz", b"something else", "no format that eegprep knows"),
        ("a.e", b"\0" * 99, r"a Nicolet \.e file, which eegprep does not read"),
        ("a.eeg", b"Version 3.0\0" * 99, "epochs or averages"),
        ("a.cdt", b"\0" * 99, r"needs the file that describes it"),
        ("a.gdf", b"GDF 9.99" * 99, "the GDF reader stopped"),
    ],
)
def test_what_is_not_known_to_be_damaged_is_not_called_so(tmp_path, name, content, message):
    (file := tmp_path / name).write_bytes(content)
    with pytest.raises(RecordingError, match=message) as caught:
        read_loose(file)
    assert "damaged" not in str(caught.value).replace(str(tmp_path), "")


def test_the_first_bytes_choose_the_reader(tmp_path):
    raw = mne.io.RawArray(UV / 1e6, mne.create_info(NAMES, 200, "eeg"))
    raw.export(tmp_path / "a.bdf")
    for name in ("b.edf", "c.rec"):
        (file := tmp_path / name).write_bytes((tmp_path / "a.bdf").read_bytes())
        np.testing.assert_allclose(microvolts(read_loose(file)), UV, atol=1e-3)
    (file := tmp_path / "a.cnt").write_bytes(b"RIFF\xff\xff\xff\0CNT LIST")
    assert identify(file).name == "ANT"
    with pytest.raises(RecordingError, match="16 of its 16777215 bytes"):
        read_loose(file)


edits = st.lists(
    st.tuples(
        st.floats(0, 1).map(lambda share: share**4),
        st.sampled_from(
            [b"", b"\0", b",", b"\n", b'"', b"999999999999", b"nan", b"\xff\xff\xff\x7f"]
        ),
        st.integers(0, 6),
    ),
    max_size=3,
)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("a.cnt", lambda path: neuroscan(path, np.round(UV), 2, [(11, 7, 0, 1)])),
        ("a.raw", egi),
        ("a.txt", openbci),
        ("a.csv", mind_monitor),
        (
            "a.tsv",
            lambda path: text_file(path, ["t\ta\tb\tc\td"], [np.arange(600) / 200, *UV], "\t"),
        ),
    ],
)
@settings(max_examples=40)
@given(changes=edits, keep=st.just(1.0) | st.floats(0, 1))
def test_altered_files_are_read_or_refused(tmp_path, name, make, changes, keep):
    content = bytearray(make(file := tmp_path / name).read_bytes())
    for where, text, length in changes:
        content[int(where * len(content)) : int(where * len(content)) + length] = text
    file.write_bytes(content[: round(keep * len(content))])
    try:
        assert read_loose(file, PLAIN if name == "a.tsv" else None).opened.raw.n_times < 10**4
    except RecordingError as error:
        assert str(tmp_path) in str(error)
