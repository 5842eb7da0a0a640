"""Remakes the gallery's thumbnails and the README's pictures, each from a plot that a notebook shows.

python docs/site/pictures.py                 all of them
python docs/site/pictures.py tour            those of one notebook
"""

import argparse
import ast
import contextlib
import io
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import nbformat
from PIL import Image

import qalab_widgets as qw
from qalab_widgets.paper import render
from qalab_widgets.view import Plot, Shown

ROOT = Path(__file__).resolve().parents[2]
TEMPLATE = ROOT / "widgets" / "voila_template"


@dataclass(frozen=True)
class Picture:
    plot: str  # how its title starts; the notebook runs as far as the first such plot
    alt: str
    readme: str = ""  # its name in docs/pictures, if the README shows it too
    title: str = ""  # for a plot whose own title needs the notebook around it


THUMBNAILS = {
    "tour": Picture("Their average", "The average of a qubit's trajectories follows the master equation"),
    "workbench": Picture("Minimum gap", "The lowest energy levels of an Ising problem, with the minimum gap marked"),
    "1_trajectories": Picture(
        "One trajectory", "One trajectory leaves the ground level near the minimum gap", readme="trajectory"
    ),
    "2a_telegraph_noise": Picture("A qubit at rest", "A qubit in telegraph noise decays more slowly with a Hahn echo"),
    "2b_circuits": Picture("The transmon's decay", "A transmon loses its coherence, and keeps it under XYXY pulses"),
    "3_feedback": Picture("Against the delay", "The final ground population against the delay of the correction"),
    "4_reverse_annealing": Picture(
        "Success against the turning point",
        "The success of a reverse anneal falls away if it turns before the minimum gap",
        readme="reverse",
    ),
    "5_dwave_reverse_annealing": Picture(
        "SVMC", "The chances of all spins up and of all down against the turning point, by spin-vector Monte Carlo"
    ),
    "6_adiabatic_reverse_annealing": Picture(
        "The ground level", "The ground population along an adiabatic reverse anneal and a plain one, open and closed"
    ),
    "7_beyond_weak_coupling": Picture("η =", "A tunnelling qubit by six master equations, and the exact solution"),
    "8_real_annealer": Picture(
        "Decay in the pause",
        "Decays measured on a D-Wave 2000Q by Federico Visintini, and the twin that was fitted to them",
        readme="twin",
        title="A 2000Q (dots) and its fitted twin",
    ),
    "9_best_protocol": Picture(
        "Best protocol", "The best path s(t) that was found pauses at the minimum gap", readme="best_protocol"
    ),
}


def plots(notebook: Path) -> Iterator[Plot]:
    """Run the cells in turn, and yield the plots that each ends on."""
    names: dict[str, Any] = {"__name__": "__main__"}
    for cell in nbformat.read(notebook, 4).cells:
        if cell.cell_type == "code":
            code = ast.parse(cell.source)
            last = code.body.pop().value if code.body and isinstance(code.body[-1], ast.Expr) else ast.Constant(None)
            with contextlib.chdir(notebook.parent):
                exec(compile(code, notebook.name, "exec"), names)
                shown = eval(ast.unparse(last), names)
            shown = shown.view if isinstance(shown, qw.Explorer) else shown
            yield from qw.panels(shown).plots if isinstance(shown, Shown) else ()


def small_png(plot: Plot) -> bytes:
    """540 pixels wide, with lettering that can be read at half of that."""
    drawn = Image.open(io.BytesIO(render([plot], 1, "png", width=3, dpi=180))).convert("RGB")
    drawn.quantize(64, Image.Quantize.MAXCOVERAGE).save(file := io.BytesIO(), "png", optimize=True)
    return file.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("notebooks", nargs="*")
    names = parser.parse_args().notebooks or list(THUMBNAILS)
    if unknown := set(names) - set(THUMBNAILS):
        parser.error(f"{', '.join(unknown)} is not among {', '.join(THUMBNAILS)}")
    for name in names:
        picture = THUMBNAILS[name]
        found = (plot for plot in plots(ROOT / "notebooks" / f"{name}.ipynb") if plot.title.startswith(picture.plot))
        if (plot := next(found, None)) is None:
            raise SystemExit(f"{name} has no plot whose title starts with {picture.plot!r}")
        content = small_png(replace(plot, title=picture.title or plot.title))
        (TEMPLATE / "static" / f"{name}.png").write_bytes(content)
        if picture.readme:
            (ROOT / "docs" / "pictures" / f"{picture.readme}.png").write_bytes(content)
        print(f"{name}: {len(content) / 1000:.0f} kB")
    alt = json.dumps({name: picture.alt for name, picture in THUMBNAILS.items()}, indent=2)
    (TEMPLATE / "thumbnails.j2").write_text(f"{{# Written by docs/site/pictures.py. #}}\n{{% set alt = {alt} %}}\n")


if __name__ == "__main__":
    main()
