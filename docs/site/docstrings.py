"""Sets out a docstring that is plain text with names in `backticks`, so that nobody has to write reStructuredText.

An indented block is an equation or code, `>>>` starts an example, a line that starts with "name: " or "a, b: "
describes an argument, and one that starts with "- " is an item of a list. No other character has a meaning.
"""

import re
import textwrap

_TERM = re.compile(r"(\*{0,2}\w+(?:, \*{0,2}\w+)*): +(?=\S)")


def restructured(text: str) -> str:
    """The reStructuredText that shows a plain docstring as it was meant."""
    blocks = []
    for block in re.split(r"\n\s*\n|\n(?= *>>>)", text.strip("\n")):
        example = block.lstrip().startswith(">>>")
        if example and blocks and blocks[-1].startswith(".. code-block:: pycon"):
            blocks[-1] += "\n" + textwrap.indent(textwrap.dedent(block), "   ")
        elif example or block.startswith(" "):
            language = "pycon" if example else "python" if re.search(r"\bq[aw]\.\w+\(", block) else "none"
            blocks.append(f".. code-block:: {language}\n\n{textwrap.indent(textwrap.dedent(block), '   ')}")
        else:
            blocks += map(_paragraph, _paragraphs(block))
    return "\n\n".join(blocks)


def _paragraphs(block: str) -> list[str]:
    """Joins wrapped lines. One that happens to start with "word: " goes on with its sentence."""
    found: list[str] = []
    for line in block.splitlines():
        ended = not found or found[-1].endswith((".", ":", ";", "?"))
        starts = line.startswith("- ") or (ended and _TERM.match(line))
        after_item = found and ended and (_TERM.match(found[-1]) or found[-1].startswith("- ")) and line[0] != " "
        if starts or after_item or not found:
            found.append(line)
        else:
            found[-1] += " " + line.strip()
    return found


def _paragraph(text: str) -> str:
    if term := _TERM.match(text):
        return f"{_inline(term[1])}\n   {_inline(text[term.end() :])}"
    return f"- {_inline(text[2:])}" if text.startswith("- ") else _inline(text)


def _inline(text: str) -> str:
    def marked(part: str) -> str:
        if re.fullmatch(r"`+[^`]+`+", part):
            return rf"\ ``{part.strip('`').strip()}``\ "
        if re.fullmatch(r"docs/\w+\.md", part):
            return rf"\ :doc:`/{part.removesuffix('.md')}`\ "
        return re.sub(r"([^a-zA-Z0-9\s])", r"\\\1", part)

    return "".join(map(marked, re.split(r"(`+[^`]+`+|docs/\w+\.md)", text))).removesuffix(r"\ ")
