"""The page in Chromium, opened from disk. A script casts the votes."""

import csv
import io
import os
import shutil

import numpy as np
import pytest
from PIL import Image

from vld_jax.media.pictures import read_pictures
from vld_jax.softcast.settings import Sweep
from vld_jax.softcast.source import named_sources
from vld_jax.softcast.study.folder import write_study
from vld_jax.softcast.study.playlists import Design

webdriver = pytest.importorskip("selenium.webdriver", reason="selenium is not installed")
pytestmark = pytest.mark.browser

SCENES = '=1,"é" <img src=x>#%', "sky"
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def browser(tmp_path_factory, downloads):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not chromium or not driver:
        pytest.skip("chromium and chromedriver are not both on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in [*FLAGS, *as_root, f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    # Given the driver's path, Selenium looks nothing up.
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture
def study(tmp_path, write_clip):
    paths = [tmp_path / f"{scene}.y4m" for scene in SCENES]
    for path in paths:
        write_clip(path)
    design = Design(2, Sweep([3], [1]), observers=2, obvious=1, dummies=1)
    write_study(named_sources(paths), design, tmp_path / "my study", (955, 1080))
    return tmp_path / "my study"


def wait(browser, condition):
    from selenium.webdriver.support.wait import WebDriverWait

    WebDriverWait(browser, 60, 0.1).until(lambda _: condition())


def visible(browser, name):
    element = browser.find_element("id", name)
    wait(browser, element.is_displayed)
    return element


def start(browser, study, observer):
    browser.get((study / "index.html").as_uri())
    browser.execute_script(
        """window.showings = [];
        document.querySelector("video").addEventListener("ended", ({ target }) => {
          showings.push([target.getAttribute("src"), target.clientWidth, target.clientHeight]);
          // A vote before the last showing is over must not count.
          document.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowLeft" }));
        }, true);"""
    )
    visible(browser, "observer").send_keys(observer)
    visible(browser, "start").click()


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_votes_survive_a_reload_and_reach_the_analysis(browser, study, downloads, vld):
    playlist = [row for row in read_rows(study / "playlists.csv") if row["observer"] == "P02"]
    for index, trial in enumerate(playlist):
        if index % 2 == 0:
            start(browser, study, "P02")
        assert visible(browser, "progress").text == f"{index + 1} of 4"
        showings = browser.execute_script("return showings.splice(0)")
        assert showings == [[trial["video"], 64 + 10 + 64, 48]] * 2
        side = "left" if trial["condition_A"].startswith("zf") else "right"
        if index < 2:
            visible(browser, side).click()
        else:
            webdriver.ActionChains(browser).send_keys(vars(webdriver.Keys)[side.upper()]).perform()
    visible(browser, "done")

    saved = downloads / "votes_P02.csv"
    wait(browser, lambda: saved.exists() and saved.stat().st_size)
    columns = "observer", "scene", "condition_A", "condition_B", "obvious_winner"
    assert [[row[name] for name in columns] for row in read_rows(saved)] == [
        [row[name] for name in columns] for row in playlist[1:]
    ]
    found = vld("votes", saved, "--json").json()
    assert [(pair["condition_A"][:2], pair["wins"]) for pair in found["pairs"]] == [("zf", 1)] * 3
    assert {pair["scene"] for pair in found["pairs"]} == {f"'{SCENES[0]}", "sky"}
    assert found["obvious_missed"] == {"P02": 1}

    visible(browser, "erase").click()
    browser.switch_to.alert.accept()
    start(browser, study, "P02")
    assert visible(browser, "progress").text == "1 of 4"


def test_a_missing_video_is_reported_and_can_be_tried_again(browser, study):
    (study / "videos").rename(study / "away")
    start(browser, study, "P01")
    assert "Cannot play videos/scene" in visible(browser, "reason").text
    (study / "away").rename(study / "videos")
    visible(browser, "retry").click()
    assert visible(browser, "progress").text == "1 of 4"


def test_the_screen_shows_the_video_pixel_for_pixel(browser, study):
    start(browser, study, "P01")
    visible(browser, "choose")
    path = browser.execute_script('show("watch"); return showings[0][0]')
    screen = Image.open(io.BytesIO(visible(browser, "video").screenshot_as_png)).convert("RGB")
    *_, last = read_pictures(study / path)
    assert np.abs(np.asarray(screen, int) - last.rgb()).max() <= 2
