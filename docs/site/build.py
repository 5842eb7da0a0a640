"""Writes the static site: the manual, every notebook with its results, and a reference made from the docstrings.

python docs/site/build.py                       all of it, as `make site` does
python docs/site/build.py --execute tour        quickly: the other notebooks are shown without their results
"""

import argparse
import hashlib
import os
import re
import shutil
import sys
from pathlib import Path

import reference
from pictures import TEMPLATE, THUMBNAILS
from sphinx.application import Sphinx

from qalab.lab.apps import cards

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
_MARK = ".nojekyll"  # tells GitHub to serve the files as they are, and us that a folder is ours to replace
_LINK = re.compile(r"\]\((?![a-z]+:)([^)#\s]+)")


def manual() -> list[Path]:
    """The pages in the order of the README's table, which is where it last names each."""
    readme = (ROOT / "README.md").read_text("utf-8")
    return sorted(ROOT.glob("docs/*.md"), key=lambda page: readme.rfind(f"docs/{page.name}") % len(readme))


def contents(caption: str, entries: list[str]) -> str:
    return f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(entries) + "\n```\n"


def gather(source: Path) -> None:
    """Lay the pages out as the repository does, so that the links that work on GitHub work here."""
    shutil.copytree(ROOT / "notebooks", source / "notebooks", ignore=shutil.ignore_patterns(".*", "__pycache__"))
    (source / "docs").mkdir()
    for page in manual():
        (source / "docs" / page.name).write_text(
            page.read_text("utf-8").replace("../README.md", "../index.md"), "utf-8"
        )
    for page in [ROOT / "README.md", *manual()]:
        for linked in ((page.parent / target).resolve() for target in _LINK.findall(page.read_text("utf-8"))):
            if linked.is_file() and linked.suffix != ".md":
                (copy := source / linked.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(linked, copy)

    gallery = ["# The notebooks\n\nEach is shown as it ran, with a picture in place of each explorer.\n"]
    for card in (notebooks := cards(ROOT / "notebooks")):
        gallery.append(f"\n:::{{container}} card\n**[{card['title']}]({card['name']})**\n\n")
        if (name := Path(card["name"]).stem) in THUMBNAILS:
            shutil.copy(TEMPLATE / "static" / f"{name}.png", source / "notebooks")
            gallery.append(f"![{THUMBNAILS[name].alt}]({name}.png)\n\n")
        gallery.append(f"{card['sentence']}\n:::\n")
    (source / "notebooks" / "index.md").write_text("".join(gallery), "utf-8")

    (source / "index.md").write_text(
        (ROOT / "README.md").read_text("utf-8")
        + contents("Notebooks", ["Gallery <notebooks/index>", *(f"notebooks/{card['name']}" for card in notebooks)])
        + contents("Manual", [f"docs/{page.name}" for page in manual()])
        + contents("Reference", reference.write(source / "reference")),
        "utf-8",
    )


def cache_name() -> str:
    """MyST-NB runs a notebook again when its code changes. This name changes with the code that it calls."""
    files = [*ROOT.glob("qalab/**/*.py"), *ROOT.glob("widgets/qalab_widgets/*.*"), *ROOT.glob("notebooks/*.csv")]
    return f"executed-{hashlib.sha256(b''.join(map(Path.read_bytes, sorted(files)))).hexdigest()[:12]}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=ROOT / "site")
    parser.add_argument("--work", type=Path, default=ROOT / "build" / "site", help="for Sphinx's own files")
    parser.add_argument("--cache", type=Path, help="take executed notebooks from here, even if qalab has changed")
    names = [path.stem for path in sorted(ROOT.glob("notebooks/*.ipynb"))]
    parser.add_argument("--execute", nargs="*", choices=names, default=names, metavar="NOTEBOOK")
    options = parser.parse_args()
    out, work = options.out, options.work.resolve() / "sphinx"
    if out.exists() and not (out / _MARK).exists() and (out.is_file() or any(out.iterdir())):
        parser.error(f"{out} holds something that is not a site, and would be replaced")
    shutil.rmtree(work, ignore_errors=True)
    gather(work / "source")

    # As in a sweep, plots and explorers leave pictures, and no widget or script.
    os.environ.update(QALAB_SWEEP="1", QALAB_PICTURES="1")
    executed = (options.cache or options.work / cache_name()).resolve()
    for stale in set(options.work.resolve().glob("executed-*")) - {executed} if not options.cache else ():
        shutil.rmtree(stale)
    settings = {
        "nb_execution_cache_path": str(executed),
        "nb_execution_excludepatterns": [f"{name}.ipynb" for name in names if name not in options.execute],
    }
    folders = work / "source", HERE, work / "html", work / "doctrees"
    sphinx = Sphinx(*folders, "html", settings, warningiserror=True)
    sphinx.build()
    if sphinx.statuscode:
        return sphinx.statuscode
    (work / "html" / _MARK).touch()
    shutil.rmtree(out, ignore_errors=True)
    shutil.copytree(work / "html", out)
    print(f"Open {out / 'index.html'}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
