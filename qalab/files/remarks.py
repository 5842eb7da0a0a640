"""Comments that hold what COO and a matrix cannot: "# qalab offset=1.5", and "# qalab label=..." for each variable."""

import json
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from qalab.files.documents import json_label, parse
from qalab.files.numbers import number
from qalab.files.source import Reading
from qalab.files.terms import Terms

_REMARK = re.compile(r'^("?)# qalab (format|offset|label)=(.*)', re.MULTILINE)


@dataclass
class Remarks:
    """What the comments of one file say."""

    format: str | None = None
    offset: float = 0.0
    labels: Sequence[Hashable] = field(default_factory=list)

    @classmethod
    def take(cls, file: Reading, text: str) -> tuple["Remarks", str]:
        """Those of a text, and the text with their lines left empty."""
        remarks, labels = cls(), []
        if "# qalab " not in text:
            return remarks, text
        for quoted, name, value in _REMARK.findall(text):
            value = value.rstrip(",; \t")  # a spreadsheet pads the line with cells, and may put it in quotes
            value = value.removesuffix('"').replace('""', '"') if quoted else value
            if name == "label":
                labels.append(json_label(parse(file, value)))
            elif name == "offset":
                remarks.offset = number(value, "the offset")
            elif value in ("coo", "matrix"):
                remarks.format = value
        remarks.labels = labels
        return remarks, _REMARK.sub("", text)

    def apply(self, terms: Terms) -> Terms:
        """The terms with their offset and labels."""
        terms.offset += self.offset
        if self.labels:
            terms.rename(self.labels)
        return terms

    def lines(self) -> list[str]:
        """The comments to write."""
        said = [f"format={self.format}"] * bool(self.format) + [f"offset={self.offset!r}"] * bool(self.offset)
        return [f"# qalab {each}" for each in [*said, *(f"label={json.dumps(label)}" for label in self.labels)]]
