"""The small pictures under the controls, as SVG."""

from collections.abc import Mapping
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from qalab import Problem
from qalab_widgets.graph import layout

_WIDTH, _HEIGHT = 290, 54
_BLUE, _ORANGE, _GREEN = "#0072B2", "#D55E00", "#009E73"


def curves(x: ArrayLike, named: Mapping[str, ArrayLike], top: str, end: str, high: float | None = None) -> str:
    """Curves that start from x = 0, with words for the top of the y axis and the end of the x axis."""
    x, ys = np.asarray(x, float), [np.asarray(y, float) for y in named.values()]
    low, high = min(0, *(y.min() for y in ys)), high or max(y.max() for y in ys)
    left, right, foot = 52, _WIDTH - 52, _HEIGHT - 6
    parts = [f'<path d="M{left} 4V{foot}H{right}" fill="none" stroke="#9aa5b1"/>']
    parts += [_text(left - 4, 12, top, "end"), _text(left - 4, foot, f"{low:.3g}", "end"), _text(right + 4, foot, end)]
    for place, (name, y, color) in enumerate(zip(named, ys, (_BLUE, _ORANGE, _GREEN))):
        across, up = left + (right - left) * x / (x.max() or 1), foot - (foot - 5) * (y - low) / (high - low or 1)
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across, up))
        parts.append(f'<polyline points="{points}" fill="none" stroke="{color}" stroke-width="2"/>')
        parts.append(_text(right + 4, 12 + 12 * place, name, color=color))
    return _svg(parts, _HEIGHT)


def graph(problem: Problem) -> str:
    """The spins on a ring. Blue is a negative field or coupler, and orange a positive one, which is also dashed."""
    fields, pairs, couplings = problem.indexed()
    if len(fields) > 24:
        return note(f"{len(fields)} spins, {len(couplings)} couplers")
    x, y = (layout(problem) * (92, -29) + (112, 40)).T
    parts = [_text(224, 30, "h, J < 0", color=_BLUE), _text(224, 44, "h, J > 0", color=_ORANGE)]
    for (i, j), value in zip(pairs, couplings):
        look = f'stroke="{_BLUE}"' if value < 0 else f'stroke="{_ORANGE}" stroke-dasharray="4 2"'
        width = 0.5 + 2 * abs(value) / (abs(couplings).max() or 1)
        ends = f"M{x[i]:.1f} {y[i]:.1f}L{x[j]:.1f} {y[j]:.1f}"
        parts.append(f'<path d="{ends}" {look} stroke-width="{width:.1f}"><title>J = {value:g}</title></path>')
    for label, field, a, b in zip(map(str, problem.labels), fields, x, y):
        fill = "#ffffff" if field == 0 else "#b9dcf2" if field < 0 else "#f8cfae"
        disc = f'<circle cx="{a:.1f}" cy="{b:.1f}" r="9" fill="{fill}" stroke="#52606d"/>'
        parts.append(
            f"<g><title>{escape(label)}: h = {field:g}</title>{disc}{_text(a, b + 3.5, label[:3], 'middle')}</g>"
        )
    return _svg(parts, 80)


def note(words: str) -> str:
    """A line of small print, such as how a file was read."""
    return words and f'<div class="qa-note">{escape(words)}</div>'


def _text(x: float, y: float, words: str, anchor: str = "start", color: str = "#3e4c59") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{color}" font-size="10">{escape(words)}</text>'


def _svg(parts: list[str], height: int) -> str:
    return f'<svg role="img" viewBox="0 0 {_WIDTH} {height}" width="100%" height="{height}">{"".join(parts)}</svg>'
