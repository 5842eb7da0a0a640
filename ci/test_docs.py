"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import qalab as qa
import qalab_widgets as qw

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.S | re.M)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program = tmp_path / "examples.py"
    program.write_text("\n".join(examples(page)))
    exec(compile(program.read_text(), program, "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_page_and_public_name_is_listed():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []
    _, *maps = (ROOT / "docs/api.md").read_text().split("\n## ")
    for package, listed in zip((qa, qw), maps, strict=True):
        assert [name for name in package.__all__ if not re.search(rf"`(q[aw]\.)?{name}`", listed)] == []
