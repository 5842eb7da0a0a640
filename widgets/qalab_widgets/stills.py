"""The last frame of a player, drawn with matplotlib as player.js draws it."""

from typing import Any

import numpy as np

from qalab_widgets.layers import COLORS
from qalab_widgets.scene import Scene

_GREY, _INK = "#9aa5b1", "#1f2933"
_WORDS: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 6.5, "color": _INK, "parse_math": False}
_TURN, _TILT = -1.1, 0.35  # radians


def draw(scene: Scene, title: str, ax: Any) -> Any:
    """Draw on these axes, and give them back."""
    ax.set_axis_off()
    ax.set_title(title, loc="left", fontsize=7.5, parse_math=False)
    (_graph if scene.kind == "graph" else _sphere)(scene, ax)
    return ax


def _graph(scene: Scene, ax: Any) -> None:
    labels, pairs, places, means = *(scene.shape[name] for name in ("labels", "pairs", "places")), scene.means[-1]
    for pair, value in zip(pairs, means[len(labels) :]):
        width, dash = 0.4 + 3 * abs(np.nan_to_num(value)), "dashed" if value < -0.005 else "solid"
        ax.plot(*places[pair].T, color=_color(value), linewidth=width, linestyle=dash, zorder=1)
        if len(pairs) <= 12 and not np.isnan(value):
            box = {"facecolor": "white", "linewidth": 0, "pad": 0.6}
            ax.text(*np.array([0.55, 0.45]) @ places[pair], _signed(value), bbox=box, **_WORDS)
    size = 22 if len(labels) <= 10 else 16
    for label, place, value in zip(labels, places, means):
        fill = 1 - 0.5 * abs(np.nan_to_num(value)) * (1 - np.array([*bytes.fromhex(_color(value)[1:])]) / 255)
        ax.plot(*place, "o", markersize=size, markerfacecolor=fill.clip(0, 1), markeredgecolor="#52606d", zorder=4)
        ax.text(*place, _signed(value), zorder=5, **_WORDS | {"fontsize": 0.29 * size})
        above = (size / 2 + 5) * (1 if place[1] >= 0 else -1)
        ax.annotate(label[:10], place, (0, above), textcoords="offset points", **_WORDS)
    ax.text(0.5, 0, "In a spin ⟨Z⟩, and on a coupler ⟨ZZ⟩", transform=ax.transAxes, **_WORDS)
    ax.set(xlim=(-1.3, 1.3), ylim=(-1.65, 1.45))


def _sphere(scene: Scene, ax: Any) -> None:
    right = np.array([-np.sin(_TURN), np.cos(_TURN), 0])
    up = np.array([-np.cos(_TURN) * np.sin(_TILT), -np.sin(_TURN) * np.sin(_TILT), np.cos(_TILT)])
    flat, angles = np.array([right, up]), np.linspace(0, 2 * np.pi, 97)
    ring = np.array([np.cos(angles), np.sin(angles)])
    for curve in (ring, flat[:, :2] @ ring):
        ax.plot(*curve, color=_GREY, linewidth=0.6)
    for name, end in zip("xyz", flat.T):
        ax.plot(*np.transpose([-end, end]), color=_GREY, linewidth=0.4)
        ax.text(*end * (1 + 0.14 / np.hypot(*end)), name, **_WORDS)
    ax.plot(*flat @ scene.means.T, color=COLORS[0], linewidth=0.8, alpha=0.5)
    arrows = {"the state": (scene.means[-1], {"color": COLORS[0], "linewidth": 1.8})}
    if (ground := scene.shape["ground"]) is not None:
        arrows["level 0"] = ground[-1], {"color": _INK, "linewidth": 0.8, "linestyle": "dashed", "fillstyle": "none"}
    for label, (end, look) in arrows.items():
        ax.plot(*flat @ np.transpose([0 * end, end]), marker="o", markevery=[1], markersize=4, label=label, **look)
    ax.legend(loc="lower right", frameon=False, fontsize=6.5)
    words = "\n".join(f"{name} = {_signed(value)}" for name, value in zip(scene.names, scene.means[-1]))
    ax.text(1.35, 0.6, words, **_WORDS | {"ha": "left"})
    ax.set(xlim=(-1.2, 2.3), ylim=(-1.2, 1.2), aspect="equal")


def _color(value: float) -> str:
    return COLORS[0] if value > 0.005 else COLORS[1] if value < -0.005 else _GREY


def _signed(value: float) -> str:
    return "?" if np.isnan(value) else "0.00" if abs(value) < 0.005 else f"{value:+.2f}".replace("-", "−")
