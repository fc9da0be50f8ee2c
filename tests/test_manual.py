"""The manual's links, and the names that it gives."""

import re

import pytest

from tests.readme import ROOT
from vld_jax.media.containers.faults import FaultKind
from vld_jax.training.settings import FREE_SETTINGS, SETTING_DEFAULTS

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_walkthrough_names_real_functions():
    rows = re.findall(r"\| (`.*`) \| (`.*`) \|$", (ROOT / "docs/walkthrough.md").read_text(), re.M)
    assert len(rows) == 20
    for names, files in rows:
        first, *others = re.findall(r"`(.*?)`", files)
        paths = [
            ROOT / "vld_jax" / first,
            *((ROOT / "vld_jax" / first).with_name(n) for n in others),
        ]
        source = "".join(path.read_text() for path in paths)
        for name in re.findall(r"\w+", names):
            assert re.search(rf"(def|class) {name}\b", source), name


def test_the_manual_has_every_setting_and_every_kind_of_fault():
    training, archive = ((ROOT / f"docs/{n}.md").read_text() for n in ("training", "archive"))
    for name in SETTING_DEFAULTS:
        assert f"`{name}`" in training and (f"`{name}` ↻" in training) == (name in FREE_SETTINGS), (
            name
        )
    assert all(f"`{kind}`" in archive for kind in FaultKind)
