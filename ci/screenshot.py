"""Pictures of a notebook, taken in Chromium. With no arguments it remakes the README's docs/screenshot.png.

python ci/screenshot.py tour tour.png                       the app
python ci/screenshot.py tour tour.png --set duration_us=2   the app, after moving controls
python ci/screenshot.py tour tour.png --studies             the executed notebook, as tour-1.png, tour-2.png, ...
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import nbformat
import papermill
from browsing import ROOT, Visit, browser, server
from nbconvert import HTMLExporter

_SHEET = 1700  # pixels; a taller picture is hard to read


def app(notebook: Path, out: Path, settings: list[str], whole: bool) -> None:
    options = ("--preheat_kernel=False", "--show_tracebacks=True")
    with server("apps", *options, only=[notebook]) as apps, browser() as chrome:
        visit = Visit(chrome, f"{apps.url}/voila/render/{notebook.name}")
        try:
            explorers = visit.settle().page.locator(".qa-explorer")
            for name, _, value in (setting.partition("=") for setting in settings):
                row = f".qa-input-{name}"
                visit.number = [bool(each.locator(row).count()) for each in explorers.all()].index(True)
                move = visit.choose if visit.explorer.locator(f"{row} select").count() else visit.type
                visit.change(partial(move, name, value))
        finally:
            bottom = "#rendered_cells > div" if whole else ".qa-explorer"
            box = visit.page.locator(bottom).first.bounding_box(timeout=1000) or {"y": 0, "height": 752}
            visit.page.set_viewport_size({"width": 1366, "height": int(box["y"] + box["height"]) + 9})
            visit.page.mouse.move(0, 0)
            visit.page.wait_for_timeout(700)
            visit.page.screenshot(path=out)
            print(out, *visit.errors, *visit.outside, sep="\n")


def studies(notebook: Path, out: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        executed = nbformat.read(notebook, 4)
        if not any(cell.get("outputs") for cell in executed.cells):
            executed = papermill.execute_notebook(notebook, Path(scratch, "run.ipynb"), cwd=scratch, progress_bar=False)
        page = Path(scratch, "page.html")
        page.write_text(HTMLExporter(exclude_input=True).from_notebook_node(executed)[0], "utf-8")
        with browser() as chrome:
            tab = Visit(chrome, page.as_uri()).page
            tab.wait_for_function(
                "[...document.querySelectorAll('.qa-view .qa-plot')].every(each => each.children.length)"
            )
            tab.wait_for_timeout(1500)
            height = tab.evaluate("document.documentElement.scrollHeight")
            for number, top in enumerate(range(0, height, _SHEET), 1):
                sheet = out.with_stem(f"{out.stem}-{number}")
                tab.screenshot(path=sheet, full_page=True, clip={"x": 0, "y": top, "width": 1366, "height": _SHEET})
                print(sheet)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("notebook", nargs="?", help="the name of one of ours, or a path")
    parser.add_argument("out", nargs="?", type=Path, default=ROOT / "docs" / "screenshot.png")
    parser.add_argument("--studies", action="store_true", help="a notebook that has outputs is not run again")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a number, or a menu's entry")
    options = parser.parse_args()
    name = options.notebook or "workbench"
    notebook = Path(name) if name.endswith(".ipynb") else ROOT / "notebooks" / f"{name}.ipynb"
    if options.studies:
        studies(notebook, options.out)
    else:
        app(notebook, options.out, options.set, whole=options.notebook is not None)


if __name__ == "__main__":
    main()
