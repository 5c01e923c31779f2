"""From a video with two faces and a stretch with none, to the marks, the epochs and the review."""

import json
import re
import shutil
import sys
import zipfile

import mne
import numpy as np
import pytest
from face_videos import portraits, scene, session, write_video
from inprocess import analyse, clean
from support import STEM, as_raw, derivative, noise, said, tsv, validator_errors

import eegprep
from eegprep.cli.main import main
from eegprep.config import load_config, read_decisions
from eegprep.dataset.gaze_models import MODELS
from eegprep.errors import RecordingError
from eegprep.report.results import Results
from eegprep.simulate import write_recording

pytestmark = pytest.mark.long

AWAY_IN_VIDEO = np.array([(4, 6), (9, 11), (13, 15)])
ONE_FRAME = 0.2


def eeg(seconds=22):
    return as_raw(noise(4, seconds, 100), 100)


def spans(out, kind="BAD_not_looking", stem=STEM):
    rows = tsv(derivative(out, "desc-preproc_events.tsv", stem)).query("trial_type == @kind")
    return np.column_stack([rows.onset, rows.onset + rows.duration])


def flags(settings):
    return [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]


@pytest.fixture(scope="module")
def study(tmp_path_factory, real_data, models):
    folder = tmp_path_factory.mktemp("gaze")
    raw = eeg().set_annotations(mne.Annotations([6.5], [0.5], ["BAD_cough"]))
    file = write_recording(raw, folder / "bids", "01", "odd")
    video = write_video(folder / f"bids/sourcedata/video/{STEM}_video.mp4", session(real_data))
    video.with_suffix(".json").write_text('{"StartTime": 2}')
    (folder / "photos").mkdir()
    portraits(real_data, "female")[18].save(folder / "photos/sub-01_1.jpg")
    portraits(real_data, "male")[0].save(folder / "photos/sub-02_1.jpg")
    settings = {
        "steps": ["trim", "epochs"],
        "epochs.window": 1,
        "gaze.enabled": True,
        "gaze.models": str(models),
        "gaze.photos": str(folder / "photos"),
    }
    arguments = [str(folder / "bids"), str(folder / "out"), "participant", "--skip-bids-validation"]
    assert main([*arguments, "--preset=rest", *flags(settings)]) == 0
    return folder, file, video, settings


def test_the_marks_are_where_she_looks_away_or_is_gone(study):
    out = study[0] / "out"
    assert spans(out) == pytest.approx(AWAY_IN_VIDEO + 2, abs=ONE_FRAME)
    dropped = tsv(derivative(out, "desc-epochs_droplog.tsv")).query("not kept").onset
    assert {6, 7, 11, 12, 15, 16} <= set(dropped) <= {5, 6, 7, 10, 11, 12, 14, 15, 16}
    frames = tsv(derivative(out, "desc-gaze_marks.tsv")).set_index("video_time")
    assert frames.n_faces[[1, 5, 10, 14, 18]].tolist() == [2, 2, 0, 1, 2]
    assert frames.participant[[1, 5, 10, 14, 18]].tolist() == [True, True, False, False, True]
    metrics = tsv(derivative(out, "desc-qc_metrics.tsv"))
    assert metrics.time_not_looking.item() == pytest.approx(6 / 22, abs=0.01)
    page = (out / "sub-01.html").read_text()
    for words in ("No video covers 2.0 s", "more than 20° from their direction in photos"):
        assert words in page
    assert validator_errors(out) == []


def test_a_review_beside_the_frames_changes_only_the_gaze_marks(study, open_page, tmp_path):
    folder, file, _, settings = study
    page = open_page(folder / "out/sub-01.html")
    assert (
        page.locator("label.pictured img").evaluate_all("all => all.map(i => i.naturalWidth)")
        == [606] * 7
    )
    boxes = page.locator('input[data-kind="gaze"]')
    assert [box.is_checked() for box in boxes.all()] == [False, True] * 3 + [False]
    boxes.nth(1).uncheck()
    boxes.nth(4).check()
    with page.expect_download() as download:
        page.get_by_role("button", name="Save decisions").click()
    download.value.save_as(tmp_path / "decisions.json")
    decided = settings | {"decisions": read_decisions(tmp_path)[STEM]}
    outputs = clean([file], tmp_path / "out", load_config("rest", None, decided))
    assert spans(tmp_path / "out") == pytest.approx(np.array([(11, 17)]), abs=ONE_FRAME)
    assert spans(tmp_path / "out", "BAD_cough").tolist() == [[6.5, 7]]

    analyse([file], tmp_path / "out", load_config("rest", None, {"epochs.window": 2}))
    assert len(spans(tmp_path / "out")) == 1 and "desc-gaze_marks.tsv" in Results(outputs).endings
    with pytest.raises(RecordingError, match=r"gaze\.max_angle = 20"):
        analyse([file], tmp_path / "out", load_config("rest", None, {"gaze.max_angle": 30}))
    for moved in ({"trim.start": 1}, {"gaze.offset": 3}):
        with pytest.raises(RecordingError, match="when the video lay elsewhere"):
            clean([file], tmp_path / "out", load_config("rest", None, decided | moved))


def test_other_settings_do_not_read_the_video_again(study, real_data, tmp_path):
    _, file, _, settings = study

    def run(changes):
        return Results(clean([file], tmp_path, load_config("rest", None, settings | changes)))

    results = run({"gaze.offset": -3, "trim.start": 2, "trim.stop": 16, "gaze.show_frames": False})
    assert spans(tmp_path) == pytest.approx(np.maximum(AWAY_IN_VIDEO - 5, 0), abs=ONE_FRAME)
    assert "picture" not in results.sidecar("desc-gaze_views.json")["Stretches"][0]
    assert "No video covers" not in said(results)
    assert "in place of its own StartTime of 2" in said(results, "warning")
    (faces,) = tmp_path.rglob("faces0.npz")
    written = faces.stat().st_mtime_ns

    run({"gaze.no_face": "looking"})
    assert spans(tmp_path) == pytest.approx(AWAY_IN_VIDEO[:1] + 2, abs=ONE_FRAME)
    run({"gaze.min_duration": 2.5})
    assert not len(spans(tmp_path))
    run({"gaze.photos": "none", "gaze.ignore": str(study[0] / "photos/sub-02_1.jpg")})
    assert "shows several faces" in said(results := Results(results.outputs), "warning")
    assert "the screen was taken to be where the camera is" in said(results, "adapted")
    (tmp_path / "mixed").mkdir()
    for k in (2, 13):
        portraits(real_data, "female")[k].save(tmp_path / f"mixed/{k}.png")
    doubts = said(
        run({"gaze.photos": str(tmp_path / "mixed"), "steps": [], "gaze.max_angle": 5}), "warning"
    )
    assert "apart in 13.png and 2.png" in doubts and "Check that it is upright" in doubts
    with pytest.raises(RecordingError, match=r"were dropped.*Check gaze\.photos"):
        run({"gaze.max_angle": 0.01, "trim.start": 2})
    with pytest.raises(RecordingError, match="covers none of what is kept"):
        run({"gaze.offset": 2000})
    scene(*portraits(real_data, "male")[:2]).save(tmp_path / "two.png")
    with pytest.raises(RecordingError, match="2 faces were found in"):
        run({"gaze.photos": str(tmp_path / "two.png")})
    assert faces.stat().st_mtime_ns == written


def test_each_joined_run_has_its_own_video_and_a_break_is_warned_of(study, real_data, tmp_path):
    her, files = portraits(real_data, "female"), []
    for run, away in ((1, range(25, 40)), (2, range(5, 10))):
        raw = eeg(6).set_annotations(mne.Annotations([4][: run - 1], 0, "BAD_boundary"))
        files.append(write_recording(raw, tmp_path / "bids", "01", "odd", run=run))
        pictures = [her[0 if k in away else 9] for k in range(40)]  # It runs on for 2 s.
        write_video(files[-1].with_suffix(".mp4"), pictures, rate=5)
    settings = study[3] | {"gaze.frame_step": 1, "input.concat_runs": True}
    results = Results(clean(files, tmp_path / "out", load_config("rest", None, settings)))
    assert spans(tmp_path / "out") == pytest.approx(np.array([(5, 6), (7, 8)]), abs=ONE_FRAME)
    assert said(results, "warning").count("The EEG has a break at 4.0 s") == 1
    assert "break at 0.0" not in said(results) and "No offset is given" in said(results, "warning")


def test_a_recording_in_memory_with_the_real_clip(models, real_data):
    clip = real_data / "loose/faces/head-pose-face-detection-female.gif"
    settings = {"enabled": True, "models": models, "video": clip, "offset": 1, "direction": "head"}
    config = load_config("rest", None, {"steps": [], "gaze": settings | {"frame_step": 1}})
    with pytest.warns(RuntimeWarning, match="No video covers|counts as not looking"):
        marks = eegprep.clean(eeg(5), config).marks
    # Her head is turned by over 20° in frames 0 to 7 and 11 to 16, which last 0.08 s each.
    assert marks.onset[:2] == pytest.approx([1, 1.88], abs=0.13)
    assert marks.duration[:2] == pytest.approx([0.64, 0.48], abs=0.13)


def test_what_is_missing_stops_the_run_before_any_work(study, tmp_path, capsys, monkeypatch):
    folder, _, video, settings = study
    bids = shutil.copytree(folder / "bids", tmp_path / "bids")

    def refusal(**changes):
        given = settings | {f"gaze.{key}": str(value) for key, value in changes.items()}
        arguments = [str(bids), str(tmp_path / "out"), "participant", "--skip-bids-validation"]
        assert main([*arguments, *flags(given)]) == 2 and not list(tmp_path.glob("out/sub-*"))
        return capsys.readouterr().err

    altered = shutil.copytree(settings["gaze.models"], tmp_path / "models")
    (altered / "face_landmark.tflite").write_bytes(b"other")
    assert "eegprep fetch FOLDER --gaze" in refusal(models="none")
    assert "sparse.tflite is missing" in refusal(models=tmp_path)
    assert "face_landmark.tflite has a wrong checksum" in refusal(models=altered)
    assert "does not exist" in refusal(video=tmp_path / "a.mp4")
    assert "has no photo for" in refusal(photos=folder / "photos/sub-02_1.jpg")
    start = bids / "sourcedata/video" / video.with_suffix(".json").name
    start.write_text('{"StartTime": "2 s"}')
    assert "StartTime must be a number" in refusal()
    start.write_text('{"StartTime": 2}')
    (other := start.with_name(f"{STEM}.json")).write_text('{"starttime": 3}')
    assert "different values of StartTime" in refusal()
    other.unlink()
    assert "another recording" in refusal(video=shutil.copy(video, tmp_path / "sub-09.mp4"))

    write_recording(eeg(), bids, "02", "odd")
    assert "sub-02_task-odd_eeg.vhdr has no video" in refusal()
    assert "would be the video of both" in refusal(video=shutil.copy(video, tmp_path / "a.mp4"))
    shutil.copy(video, bids / "sourcedata/video/sub-02.mp4")
    photo = shutil.copy(folder / "photos/sub-01_1.jpg", tmp_path / "a.jpg")
    assert "would be the photo of both" in refusal(photos=photo)
    monkeypatch.setitem(sys.modules, "ai_edge_litert", None)
    assert "needs ai-edge-litert" in refusal()


def test_a_cluster_job_gets_time_for_its_video(study, tmp_path, capsys):
    def limit_min(settings):
        assert main(["submit", str(study[0] / "bids"), str(tmp_path), "--dry-run", *settings]) == 0
        hours, minutes = re.search(r"--time=(?:0-)?(\d+):(\d+)", capsys.readouterr().out).groups()
        return 60 * int(hours) + int(minutes)

    hour = write_video(tmp_path / "a.mkv", [scene()] * 2, rate=1, ticks=[0, 3599])
    given = flags(study[3] | {"gaze.video": str(hour)})
    assert limit_min(given) - limit_min(["--preset=rest"]) == pytest.approx(4 * 60, abs=2)


def test_fetching_from_a_local_index_checks_each_model(models, tmp_path, monkeypatch, capsys):
    wheel = tmp_path / "mediapipe-0.10.21-cp311-cp311-manylinux_2_28_x86_64.whl"
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))

    def fetch(*options, damage=b""):
        with zipfile.ZipFile(wheel, "w") as archive:
            for model in MODELS.values():
                archive.writestr(model.member, (models / model.file_name).read_bytes() + damage)
            for name, text in {
                "LICENSE": "Apache",
                "METADATA": "Metadata-Version: 2.1\nName: mediapipe\nVersion: 0.10.21\n",
                "WHEEL": "Wheel-Version: 1.0\n",
            }.items():
                archive.writestr(f"mediapipe-0.10.21.dist-info/{name}", text)
        return main(["fetch", str(tmp_path / "models"), "--gaze", *options])

    assert fetch("--wheel", str(wheel), damage=b"!") == 1
    assert "wrong checksum" in capsys.readouterr().err and not list(tmp_path.glob("models/*"))
    assert fetch() == 0
    assert {p.name for p in tmp_path.glob("models/*")} == {p.name for p in models.iterdir()}
    assert fetch() == 0 and "already" in capsys.readouterr().out


def test_importing_the_video_that_braintechs_file_names(real_data, tmp_path, capsys):
    source = shutil.copytree(
        real_data / "loose/braintech", tmp_path / "loose", copy_function=shutil.copyfile
    )
    xml = source / "test1.obci.xml"
    stated = r"<rs:videoFileName>D:\lab\cam.mkv</rs:videoFileName>"
    stated += "<rs:videoFileOffset>1.5</rs:videoFileOffset>"
    xml.write_text(xml.read_text().replace("</rs:rawSignal>", f"{stated}</rs:rawSignal>"))
    (source / "cam.mkv").write_bytes(b"frames")
    arguments = ["import", str(source), str(tmp_path / "bids"), "--task=odd"]
    assert main(arguments) == 0 and "--video copies it" in "".join(capsys.readouterr())
    assert not (tmp_path / "bids/sourcedata").exists()
    assert main([*arguments, "--video"]) == 0
    (video,) = tmp_path.glob("bids/sourcedata/video/sub-*_task-odd_video.mkv")
    assert video.read_bytes() == b"frames"
    assert json.loads(video.with_suffix(".json").read_text()) == {"StartTime": 1.5}

    video.unlink()
    video.with_suffix(".json").unlink()
    (source / "cam.json").write_text('{"StartTime": -3}')
    assert main([*arguments, "--video"]) == 0
    assert json.loads(video.with_suffix(".json").read_text()) == {"StartTime": -3}
