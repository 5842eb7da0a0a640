"""A Sphinx extension that makes the outputs of a notebook fit for a static page."""

import base64
import hashlib
import re
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

_PICTURE = re.compile(r'src="data:image/png;base64,([^"]+)"')
_STYLE = re.compile(r"<style>.*?</style>", re.S)
_OF_THIS_MACHINE = re.compile(r"^qalab is compiling.*|^\S+\.py:\d+: (?=\w*Warning)", re.M)
_CAPTION = "A picture of the explorer."
_TROUBLE = ("<span>No picture</span>", "<script")  # an explorer that failed, and a widget that would be dead


def _tidy(app: Sphinx, tree: nodes.document, page: str) -> None:
    def stored(match: re.Match) -> str:
        content = base64.b64decode(match[1])
        file = Path(app.outdir, "_images", f"{hashlib.sha256(content).hexdigest()[:16]}.png")
        file.parent.mkdir(exist_ok=True)
        file.write_bytes(content)
        return f'src="{"../" * page.count("/")}_images/{file.name}"'

    for raw in tree.findall(nodes.raw):
        if "qa-view" in (html := raw.astext()):  # each carries the widgets' style sheet, which the site has once
            words = _STYLE.sub("", html).replace(
                _CAPTION, f"{_CAPTION} To move its controls, run <code>make apps</code>."
            )
            raw[:] = [nodes.Text(_PICTURE.sub(stored, words))]
        if any(sign in html for sign in _TROUBLE):
            words = re.sub("<.*?>", " ", raw.astext())[:300]
            logging.getLogger(__name__).warning("an output cannot be shown: %s", words, location=page)
    for block in list(tree.findall(nodes.literal_block)):
        if "output" in block["classes"]:
            if words := _OF_THIS_MACHINE.sub("", block.astext()).strip("\n"):
                block[:], block.rawsource = [nodes.Text(words)], words
            else:  # a progress bar is emptied at its end
                block.parent.remove(block)
    for place in list(tree.findall(nodes.container)):
        if "cell_output" in place["classes"] and not place.children:
            place.parent.remove(place)
        elif "cell_input" in place["classes"]:  # folded, so that the results come first
            summary = "Parameters" if "tag_parameters" in place.parent["classes"] else "Code"
            place.parent.insert(at := place.parent.index(place), _html(f"<details><summary>{summary}</summary>"))
            place.parent.insert(at + 2, _html("</details>"))


def _html(text: str) -> nodes.raw:
    return nodes.raw("", text, format="html")


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", _tidy)
