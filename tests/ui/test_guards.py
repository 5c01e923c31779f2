"""Who gets an answer from ``eegprep ui``, and which files they can reach."""

import http.client
import re
import signal
import subprocess
from urllib.parse import urlsplit

import psutil
import pytest
from support import COMMAND, STEM, brainvision, command
from ui_support import PageError, Refused, client, served

from eegprep.report.rendering import render
from eegprep.ui.reports import report_response


@pytest.fixture
def study(tmp_path):
    """A client with a dataset open, and a folder beside it that is not."""
    brainvision(tmp_path / "bids")
    (tmp_path / "bids" / "derivatives" / "eegprep").mkdir(parents=True)
    (tmp_path / "private").mkdir()
    (tmp_path / "private" / "secret.tsv").write_text("onset\tduration\n1\t2\n")
    return client(tmp_path / "bids"), tmp_path / "bids", tmp_path / "private"


def every_request(ui):
    """The method and a path for each rule of the application."""
    rules = list(ui.http.application.url_map.iter_rules())
    assert len(rules) > 30
    for rule in rules:
        yield "POST" if "POST" in rule.methods else "GET", re.sub(r"<.*?>", "app.js", rule.rule)


@pytest.mark.parametrize("wrong", ["", "x", "é", "{token}x", "{start}"])
def test_no_address_answers_without_the_token(study, wrong):
    ui, token = study[0], study[0].session.token
    wrong = wrong.format(token=token, start=token[:-1])
    for method, path in every_request(ui):
        path = (
            f"/?token={wrong}"
            if path == "/"
            else path.replace(f"/{token}", f"/{wrong}".rstrip("/"))
        )
        response = ui.http.open(path, method=method, json={})
        assert response.status_code == 403, path
        assert token not in response.text
    assert ui.http.get(f"/?token={token}").status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://example.org"},
        {"Origin": "null"},
        {"Origin": "http://localhost:81"},
        {"Origin": "http://localhost.example.org"},
        {"Host": "example.org"},
        {"Host": "127.0.0.1.example.org:80", "Origin": "http://127.0.0.1.example.org:80"},
    ],
)
def test_no_address_answers_another_origin_or_host_even_with_the_token(study, headers):
    ui = study[0]
    for method, path in every_request(ui):
        response = ui.http.open(f"{path}?token={ui.session.token}", method=method, headers=headers)
        assert response.status_code == 403, path


def test_a_tunnel_may_bring_the_page_to_another_port(study):
    ui = study[0]
    headers = {"Host": "localhost:9999", "Origin": "http://localhost:9999"}
    response = ui.http.post(f"/{ui.session.token}/api/study/state", json={}, headers=headers)
    assert response.json["study"]["recordings"] == [STEM]


def test_a_tab_cannot_change_a_study_that_another_tab_has_opened(study, tmp_path):
    ui, headers = study[0], {"X-Study": str(study[0].session.study_number)}
    ui.call("study/open", folder=str(brainvision(tmp_path / "other").parents[2]))
    path, change = f"/{ui.session.token}/api/settings/change", {"changes": {"random_seed": 1}}
    assert "Another tab" in ui.http.post(path, json=change, headers=headers).json["error"]
    assert not ui.session.study.settings_file.exists()


def test_the_ticket_for_the_browser_gives_the_token_once(study):
    ui = study[0]
    assert ui.http.get("/?ticket=").status_code == 403
    ui.session.ticket = "once"
    assert ui.http.get("/?ticket=once").location == f"/?token={ui.session.token}"
    assert ui.http.get("/?ticket=once").status_code == 403


def test_paths_outside_the_opened_folders_are_refused(study):
    ui, bids, private = study
    out = bids / "derivatives" / "eegprep"
    (out / "link.tsv").symlink_to(private / "secret.tsv")
    (bids / "elsewhere").symlink_to(private)
    for folder in (
        private,
        bids / ".." / "private",
        bids / "elsewhere",
        f"{bids}2",
        "/",
        "~",
        "\0",
    ):
        with pytest.raises(Refused):
            ui.call("study/browse", folder=str(folder))
    for path in (str(private / "secret.tsv"), "../../../private/secret.tsv", "link.tsv"):
        for route in ("outputs/preview", "outputs/list"):
            with pytest.raises(Refused):
                ui.call(route, path=path)
    for route, key in (("signal/describe", "file"), ("import/table", "path")):
        with pytest.raises(Refused):
            ui.call(route, **{key: str(private / "secret.tsv")})
    for path in ("api/files/link.tsv", "api/files/..%2f..%2f..%2fprivate/secret.tsv"):
        assert ui.http.get(f"/{ui.session.token}/{path}").status_code == 403
    for path in ("../review.js", "analyses/erp/__init__.py", "analyses/../app.js"):
        assert ui.http.get(f"/{ui.session.token}/{path}").status_code == 404
    assert ui.call("outputs/list", path="")["entries"] == []
    with pytest.raises(PageError, match="no results"):
        ui.call("review/save", recording="../../x", parts={"exclude": True})
    with pytest.raises(PageError, match="whole disk"):
        ui.call("study/allow", folder="/")


def test_a_sidecar_that_links_outside_is_read_only_once_its_folder_is_added(study):
    ui, bids, private = study
    (bids / "sub-01" / "eeg" / f"{STEM}_events.tsv").symlink_to(private / "secret.tsv")
    routes = ("conditions/events", "signal/describe", "settings/values", "study/recordings")
    for route in (*routes, "job/start"):
        with pytest.raises(Refused, match="add that folder"):
            ui.call(route, recording=STEM)
    ui.call("study/allow", folder=str(private))
    assert ui.call("study/recordings")["recordings"][0]["metadata"]["n_events"] == 1


def test_settings_cannot_name_a_file_outside(study):
    ui, _, private = study
    with pytest.raises(PageError, match="outside the folders"):
        ui.call("settings/change", changes={"marks.file": str(private / "secret.tsv")})
    ui.session.study.save_settings('[tasks.odd.marks]\nfile = "../../../../private/secret.tsv"')
    with pytest.raises(PageError, match="outside the folders"):
        ui.call("job/start")
    assert ui.session.job is None


def test_nothing_is_written_outside(study, tmp_path):
    ui, bids, private = study
    (bids / "derivatives" / "eegprep" / "code").symlink_to(private)
    with pytest.raises(Refused):
        ui.call("settings/change", changes={"filter.lowpass": 30})
    loose = client(bids / "sub-01" / "eeg")
    with pytest.raises(PageError, match="outside the folders"):
        loose.call("import/start", bids_dir=str(private / "new"), task=["rest"])
    assert [file.name for file in private.iterdir()] == ["secret.tsv"]


def test_a_report_runs_no_script_but_ours(tmp_path):
    ours = re.search(r"(?s)<script>.*</script>", render("base.html.j2", ("sorting.js",)))[0]
    for script, n_allowed in [
        (ours, 1),
        (ours.replace("</script>", "alert(1)</script>"), 0),
        (f"<script>alert(1)</script>{ours}", 0),
    ]:
        (tmp_path / "page.html").write_text(f"<p>Text</p>{script}")
        response = report_response(tmp_path / "page.html")
        policy = response.headers["Content-Security-Policy"]
        assert policy.startswith("sandbox") and "allow-same-origin" not in policy
        assert policy.count("sha256-") == n_allowed
        assert b"<p>Text</p>" in response.data and b"alert" not in response.data


def test_the_command_prints_its_address_listens_on_loopback_alone_and_ends_in_order(study):
    words = [*COMMAND, "ui", str(study[1]), "--no-browser"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = urlsplit(process.stdout.readline().strip())
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", url.geturl())
            listening = [each.laddr for each in psutil.Process(process.pid).net_connections()]
            assert listening == [("127.0.0.1", url.port)]
            for target, status in ((f"/?{url.query}", 200), ("/", 403)):
                connection = http.client.HTTPConnection(url.netloc)
                connection.request("GET", target)
                assert connection.getresponse().status == status
                connection.close()
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
    assert not list((study[1] / "derivatives" / "eegprep").iterdir())


def test_a_port_in_use_and_a_missing_folder_get_a_message(tmp_path):
    with served() as url:
        result = command("ui", "--no-browser", "--port", urlsplit(url).port, cwd=tmp_path)
    assert result.returncode == 2 and "Give another --port" in result.stderr
    with pytest.raises(PageError, match="is not a folder"):
        client().call("study/open", folder=str(tmp_path / "absent"))
