"""The README's reply is the real one, and the manual's links lead somewhere."""

import json
import re
from pathlib import Path

import pytest

from tests.problems import solve

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def is_part_of(shown, real):
    if isinstance(shown, dict):
        return all(is_part_of(value, real[name]) for name, value in shown.items())
    if isinstance(shown, list):
        return all(is_part_of(*pair) for pair in zip(shown, real, strict=True))
    return shown == (real if isinstance(real, str) else pytest.approx(real, rel=1e-9))


def test_readme_shows_the_real_reply():
    readme = PAGES[0].read_text()
    request = json.loads(re.search(r"wrong-product -d '(.*?)'", readme, re.DOTALL)[1])
    shown = json.loads(re.search(r"```json(.*?)```", readme, re.DOTALL)[1])
    assert is_part_of(shown, solve("wrong_product", **request))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor and target.exists() else []
        anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        if not target.exists() or (anchor and anchor not in anchors):
            broken.append(f"{path}#{anchor}")
    assert not broken
