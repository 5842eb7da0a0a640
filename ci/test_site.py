"""The static site builds with no warning, and can be read with no network. Of the notebooks, only the tour is run."""

import inspect
import random
import re
import subprocess
import sys
from functools import cache
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from browsing import NOTEBOOKS, ROOT, Visit
from bs4 import BeautifulSoup
from docutils.core import publish_doctree
from jinja2 import Environment, FileSystemLoader
from PIL import Image

import qalab as qa
import qalab_widgets as qw
from qalab.lab.apps import cards

TEMPLATE = ROOT / "widgets" / "voila_template"


def build(out, *options):
    command = [sys.executable, ROOT / "docs/site/build.py", "--out", out, "--work", out.with_name("work"), *options]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    out = tmp_path_factory.mktemp("edition") / "site"
    done = build(out, "--execute", "tour")
    assert done.returncode == 0, done.stderr
    return out


@cache
def parsed(page):
    return BeautifulSoup(page.read_text("utf-8"), "html.parser")


@cache
def anchors(page):
    return {tag["id"] for tag in parsed(page).find_all(id=True)} | {""}


def letters(text):
    return re.sub(r"[\s`:]", "", text)


@pytest.mark.slow
def test_every_link_and_file_is_there(site):
    broken, seen = [], 0
    for page in site.rglob("*.html"):
        for tag in parsed(page).select("[href], [src]"):
            address, seen = urlsplit(tag.get("href", tag.get("src"))), seen + 1
            target = (page.parent / unquote(address.path)).resolve() if address.path else page
            if address.scheme or address.netloc:
                found = tag.name == "a"  # a reader may follow a link out, but a page may fetch nothing
            else:
                found = target.is_file() and (
                    tag.name != "a" or not address.fragment or address.fragment in anchors(target)
                )
            broken += [] if found else [(page.name, address.geturl())]
        assert str(ROOT) not in page.read_text("utf-8") and sys.prefix + "/lib" not in page.read_text("utf-8")
    assert seen > 1000 and broken == []


@pytest.mark.slow
def test_the_contents_have_every_page(site):
    listed = {link["href"] for link in parsed(site / "index.html").select(".sidebar-tree a")}
    assert {f"{page.parent.name}/{page.stem}.html" for page in [*NOTEBOOKS, *ROOT.glob("docs/*.md")]} <= listed


@pytest.mark.slow
def test_the_reference_has_every_public_name_and_every_character_of_its_docstring(site):
    from qalab import equations, ocean

    entries = {
        term["id"]: term.find_next_sibling("dd")
        for page in site.glob("reference/*.html")
        for term in parsed(page).select("dl.py > dt[id]")
    }
    modules = {"qalab": qa, "qalab_widgets": qw, "qalab.ocean": ocean, "qalab.equations": equations}
    modules |= {f"qalab.{name}": getattr(qa, name) for name in ("schedules", "pulses", "devices", "files")}
    names = {f"{prefix}.{name}": getattr(each, name) for prefix, each in modules.items() for name in each.__all__}
    names |= {"qalab.Run.save": qa.Run.save, "qalab_widgets.view.Plot.save": qw.view.Plot.save}  # one is inherited
    for name, thing in names.items():
        if inspect.ismodule(thing):
            continue
        shown = letters(entries[name].get_text())
        if (inspect.isroutine(thing) or inspect.isclass(thing)) and not shown.startswith("Thesameas"):
            for piece in re.split(r"docs/\w+\.md|^- ", inspect.getdoc(thing), flags=re.M):  # links, and bullets
                assert letters(piece) in shown, name


def test_no_character_of_a_docstring_is_taken_for_markup(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs" / "site")
    from docstrings import restructured

    words = [
        "|b><a|",
        "*",
        "**k",
        "A^*",
        "w_",
        "_x",
        "[1]_",
        "\\",
        "::",
        "..",
        "1.",
        "(a)",
        "==",
        "+",
        "ω",
        "`a_`s",
        "a",
    ]
    for seed in range(200):
        text = "\n".join(" ".join(random.Random(seed + 1000 * line).choices(words, k=4)) for line in range(3))
        tree = publish_doctree(restructured(text), settings_overrides={"halt_level": 1})
        assert tree.astext() == text.replace("\n", " ").replace("`", "")

    text = "Solve\n\n    a = |b|\n\nx, y: one.\n    More, and this\nhere: goes on.\nz: two.\nReturns it.\n>>> 1\n1"
    assert restructured(text).replace("\\", "").split("\n\n") == [
        *("Solve", ".. code-block:: none", "   a = |b|"),
        *("x, y\n   one. More, and this here: goes on.", "z\n   two.", "Returns it."),
        *(".. code-block:: pycon", "   >>> 1\n   1"),
    ]


@pytest.mark.slow
def test_the_tour_has_a_picture_for_each_explorer_and_nothing_that_needs_a_kernel(site):
    page = site / "notebooks" / "tour.html"
    explorers = sum(cell.source.count("qw.Explorer(") for cell in nbformat.read(ROOT / "notebooks/tour.ipynb", 4).cells)
    assert len(parsed(page).select(".qa-still img[alt]")) == explorers > 0
    assert parsed(page).select("article script, .stderr") == [] and page.stat().st_size < 200_000
    assert all(output.get_text().strip() for output in parsed(page).select(".cell_output"))


@pytest.mark.slow
def test_a_reader_sees_equations_and_finds_a_function(chrome, site):
    reader = Visit(chrome, (site / "notebooks" / "tour.html").as_uri())
    page = reader.page
    page.wait_for_function("window.MathJax?.startup?.promise?.then(() => true)")
    assert page.locator(".math mjx-container > svg").count() == page.locator(".math").count() > 5
    assert page.evaluate("[...document.images].every(image => image.naturalWidth)")
    assert not page.locator(".qa-view.mathjax_ignore mjx-container, [data-mjx-error]").count()

    page.fill(".sidebar-search", "minimum_gap")
    page.press(".sidebar-search", "Enter")
    page.wait_for_selector(":text('Search finished')")
    page.locator("ul.search a").first.click()
    page.wait_for_url("**#qalab.minimum_gap")
    assert "rad/ns" in page.locator(":target + dd").inner_text()
    assert reader.errors == reader.outside == []


@pytest.mark.slow
def test_a_folder_of_other_files_is_not_replaced(tmp_path):
    (mine := tmp_path / "out" / "mine.txt").parent.mkdir()
    mine.write_text("kept")
    assert "not a site" in build(mine.parent).stderr and mine.read_text() == "kept"


def test_each_card_of_the_apps_has_a_small_picture_with_words():
    gallery = Environment(loader=FileSystemLoader(TEMPLATE), autoescape=True).get_template("tree.html")
    own = {"name": "mine.ipynb", "title": "Mine", "sentence": "It has no picture."}
    page = gallery.render(cards=lambda _: [*cards(ROOT / "notebooks"), own], notebook_path="", base_url="/")
    pictures = BeautifulSoup(page, "html.parser").select("a.card img")
    assert sorted(each["src"].rpartition("/")[2] for each in pictures) == [f"{path.stem}.png" for path in NOTEBOOKS]
    for picture in pictures:
        file = TEMPLATE / picture["src"].removeprefix("/voila/templates/qalab/")
        assert file.stat().st_size < 25_000 and Image.open(file).width > 300 and len(picture["alt"].split()) > 5
