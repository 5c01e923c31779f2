"""The 3D head: one frame with left on the left, and arrows that follow a planted flow.

The dipoles of planted sources are checked with the sources, which have the head models.
"""

import inprocess
import mne
import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.spatial import KDTree
from support import CLINICAL, STEM, as_raw, bare_file, noise
from ui_support import client, served

from eegprep import registry
from eegprep.config import load_config
from eegprep.report.head.layers import Dipoles
from eegprep.simulate import write_recording

DIRECTED, UNDIRECTED = ["dtf", "pdc", "gci", "psi", "imcoh"], ["coh"]


def cleaned(folder, raw, settings):
    write_recording(raw, folder / "bids", "01", "odd")
    config = load_config("rest", overrides={"steps": [], "spectra.enabled": False} | settings)
    inprocess.clean([bare_file(folder / "bids", ".vhdr")], folder / "out", config)
    return folder / "bids", folder / "out"


@pytest.fixture(scope="module")
def study(tmp_path_factory, real_data):
    """P4 drives F3, a sample later. X1 has no position."""
    data, names = noise(20, 120, 100), [*CLINICAL, "X1"]
    data[names.index("F3"), 1:] += 0.9 * data[names.index("P4"), :-1]
    links = {"enabled": True, "measures": DIRECTED + UNDIRECTED, "order": 2, "surrogates": "none"}
    links |= {"channels": ["F3", "F4", "Cz", "P4", "X1"], "bands": {"alpha": [8, 20]}}
    anatomy = {"subjects_dir": str(real_data / "anatomy"), "subject": "fsaverage5"}
    settings = {"connectivity": links, "sources": anatomy | {"parcellation": "aparc"}}
    return cleaned(tmp_path_factory.mktemp("head"), as_raw(data, 100, names), settings)


def electrodes(scene):
    return {each["name"]: np.array(each["point"]) for each in scene["electrodes"]}


def dipoles_of(subject):
    """One strong dipole at the left front, and a weak one without a frequency at the right back."""
    values = {"moment": [80, 20], "fit": [95, 60], "frequency": [12.5, np.nan]}
    return Dipoles(
        subject,
        "Planted dipoles",
        "",
        np.array([[-0.04, 0.03, 0.03], [0.03, -0.07, 0.03]]),
        np.eye(3)[:2],
        True,
        {name: np.array(each) for name, each in values.items()},
        ["<b>left</b>", "right"],
        ["", ""],
    )


def add_layer(monkeypatch, layer):
    hooks = registry.hooks("viewer", "head_layers")
    monkeypatch.setattr(registry, "hooks", lambda *_: [*hooks, lambda *_: [layer]])


def test_electrodes_lie_over_the_cortex_that_they_are_known_to(study, real_data):
    ui = client(*study)
    scene = ui.call("head", recording=STEM)
    assert scene["cortex"] is None
    assert f"add the folder {real_data / 'anatomy'}" in " ".join(scene["remarks"])

    ui.session.folders.open(real_data / "anatomy")
    scene = ui.call("head", recording=STEM)
    cortex, points = scene["cortex"], electrodes(scene)
    tree = KDTree(cortex["vertices"].reshape(-1, 3))
    beneath = {"O1": "lateraloccipital-lh", "O2": "lateraloccipital-rh", "C3": "central-lh"}
    for name, region in (beneath | {"F4": "middlefrontal-rh", "T7": "temporal-lh"}).items():
        distance, vertex = tree.query(points[name])
        assert 8 < distance < 30
        assert cortex["regions"][int(cortex["region_of"][vertex])].endswith(region)
    assert points["T7"][0] < -70 < 70 < points["T8"][0] and points["Fp1"][1] > 60
    # FreeSurfer's table of colours has 60, 20, 220.
    assert cortex["colours"][cortex["regions"].index("precentral-lh")] == "#3c14dc"


def test_the_strongest_link_is_the_planted_flow(study):
    scene = client(*study).call("head", recording=STEM)
    (between_channels,) = scene["networks"]
    for measure, network in zip(DIRECTED + UNDIRECTED, between_channels["networks"], strict=True):
        ends = [network["links"][0][end] for end in ("source", "target")]
        assert network["is_directed"] == (measure in DIRECTED) and not network["is_tested"]
        assert ends == ["P4", "F3"] if measure in DIRECTED else sorted(ends) == ["F3", "P4"]
    # With x(t) = 0.9 y(t - 1) + noise, the coherence is 0.9 / √(1 + 0.9²).
    assert network["links"][0]["value"] == pytest.approx(0.669, abs=0.04)
    assert "links of X1 are not drawn" in " ".join(scene["remarks"])


@pytest.mark.parametrize("names", [CLINICAL, ["TP9", "AF7", "AF8", "TP10"], ["A", "B"]], ids=len)
def test_a_plain_head_takes_any_positions(tmp_path, names):
    """The many are measured on a small head, from an origin in its middle."""
    raw = as_raw(noise(len(names)), 200, names)
    sites = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    if names == CLINICAL:
        own = {name: 0.8 * (sites[name] - [0, -0.016, 0]) for name in names}
        raw.set_montage(mne.channels.make_dig_montage(own, coord_frame="head"))
    scene = client(*cleaned(tmp_path, raw, {})).call("head", recording=STEM)
    points, remarks = electrodes(scene), " ".join(scene["remarks"])
    assert list(points) == [name for name in names if name in sites]
    # MNE gives those sites in MNI coordinates, which are the frame of fsaverage.
    assert all(np.linalg.norm(point - 1e3 * sites[name]) < 18 for name, point in points.items())
    assert "eegprep fetch" in remarks and ("No position is known for A, B" in remarks) == (
        not points
    )


def test_a_layer_of_another_anatomy_is_not_drawn(study, monkeypatch):
    add_layer(monkeypatch, dipoles_of("sub-01"))
    scene = client(*study).call("head", recording=STEM)
    assert not scene["dipoles"] and "the anatomy is sub-01" in " ".join(scene["remarks"])


def test_the_head_in_the_browser(study, open_ui, monkeypatch):
    add_layer(monkeypatch, dipoles_of("fsaverage5"))
    with served(*study) as url:
        page = open_ui(url, "head")

        def drawn(name):
            """The vertices of a mesh."""
            page.wait_for_selector(".head-plot[aria-busy=false]")
            trace = page.locator(".head-plot").evaluate(
                "(plot, name) => plot.data.find((trace) => trace.name === name)", name
            )
            return np.column_stack([trace[axis] for axis in "xyz"])

        def pixel_of(label):
            box = page.locator(".annotation-text").get_by_text(label, exact=True).bounding_box()
            return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])

        # A ball's width grows with the root of the moment. The weak one has no frequency.
        strong, weak = drawn("dipoles"), drawn("dipoles without a value")
        assert np.ptp(strong[:, 2]) / np.ptp(weak[:, 2]) == pytest.approx(2, abs=0.15)
        assert np.median(strong, axis=0) == pytest.approx([-40, 30, 30], abs=3)

        page.get_by_role("button", name="Top").click()
        expect(page.locator(".annotation-text").get_by_text("R", exact=True)).to_be_visible()
        left_front, right_back = pixel_of("F3"), pixel_of("P4")
        assert (left_front < right_back).all() and pixel_of("L")[0] < pixel_of("R")[0]
        # Plotly places the names, and we find what is under the pointer: the two must agree.
        page.mouse.move(*(right_back + np.array([0, 12])))
        expect(page.locator(".head-tip")).to_have_text("P4")

        # Dragging sideways by 180 degrees turns the picture over.
        page.mouse.down()
        page.mouse.move(right_back[0] - 514, right_back[1] + 12)
        page.mouse.up()
        drawn("scalp")
        page.wait_for_function("() => new Promise((done) => requestAnimationFrame(done))")
        assert (pixel_of("F3") > pixel_of("P4")).all()

        page.get_by_label("Links", exact=True).select_option(label="Links between channels")
        page.get_by_label("Number").fill("1")
        points = electrodes(client(*study).call("head", recording=STEM))

        def widths_and_distances_to_f3():
            rings = drawn("links").reshape(-1, 10, 3)
            centres = rings.mean(axis=1)
            widths = np.linalg.norm(rings[:, 0] - centres, axis=1)
            return widths, np.linalg.norm(centres - points["F3"], axis=1)

        widths, to_target = widths_and_distances_to_f3()
        base = widths.argmax()
        assert widths[base] > 2 * widths[0] and to_target[0] > 100 and to_target[-1] < 3
        assert to_target[base + 1] < to_target[base] - 5  # The head narrows towards the target.
        page.get_by_label("Measure").select_option(label="Coherence")
        assert np.ptp(widths_and_distances_to_f3()[0]) < 1e-6
