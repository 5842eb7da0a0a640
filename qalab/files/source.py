"""The one way in which every reader takes its input."""

import codecs
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from qalab import checks, limits
from qalab.errors import InputError


class FileWarning(UserWarning):
    """A file was read, but something in it was odd. The result's `source` says the same."""


@dataclass(frozen=True, repr=False)
class Upload:
    """A file held in memory, such as one sent by a browser. Its name is never used as a path."""

    name: str
    content: bytes

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise checks.refusal("the name of an Upload", "text", self.name)
        if not isinstance(self.content, bytes | bytearray | memoryview):
            raise checks.refusal("the content of an Upload", "bytes, such as text.encode()", self.content)
        _require_size(self.name, memoryview(self.content).nbytes, limits.FILE_BYTES)
        checks.settle(self, content=bytes(self.content))

    def __repr__(self) -> str:
        return f"Upload({self.name!r}, {len(self.content):,} bytes)"


Source = str | os.PathLike[str] | Upload


class Fault(InputError):
    """What is wrong inside a file, and where. `opened` puts the file's name in front."""

    def __init__(self, place: str, cause: str) -> None:
        super().__init__(f"{place}: {cause}")


_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_FENCE = re.compile(r"^```.*", re.MULTILINE)


@dataclass
class Reading:
    """A file while it is being read, with what the reader has to say about it."""

    name: str
    content: bytes
    notes: list[str] = field(default_factory=list)
    oddities: list[str] = field(default_factory=list)
    legacy: bool = False

    def text(self) -> str:
        """The content as text with plain line ends. Bytes that are not UTF-8 are taken as Windows-1252."""
        encoding = self._encoding()
        try:
            text = self.content.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding != "utf-8":
                line = self.content[: error.start].count(b"\n") + 1
                raise Fault(f"line {line}", f"the {encoding.upper()} text is damaged") from None
            text, self.legacy = self.content.decode(encoding, "surrogateescape").translate(_LEGACY), True
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        text = text.rstrip("\x00\x1a")
        if "\x00" in text:
            line = text.count("\n", 0, text.index("\x00")) + 1
            raise Fault(f"line {line}", "expected text, got binary data; unpack the file, or export it as text")
        for invisible, plain in (("\ufeff", ""), ("\u200b", ""), ("\xa0", " "), ("\u202f", " ")):
            text = text.replace(invisible, plain)
        return _FENCE.sub("", text) if "`" in text else text

    def _encoding(self) -> str:
        for mark, encoding in _MARKS:
            if self.content.startswith(mark):
                return encoding
        head = self.content[:400]
        for half, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
            if half.count(0) > 0.7 * len(half):
                return encoding
        return "utf-8"

    def account(self, *taken: str) -> str:
        """The `source` of the result: the file, what was taken from it, and every remark."""
        return "; ".join([", ".join([self.name, *filter(None, taken)]), *self.notes, *self.oddities])


@contextmanager
def through_library(kind: str, cure: str) -> Iterator[None]:
    """Libraries fail on a damaged file with errors of every kind. Inside the block, each becomes a refusal."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot be opened as {kind} ({type(error).__name__}: {str(error)[:100]}); {cure}") from None


@contextmanager
def opened(source: Source, limit: int | None = None) -> Iterator[Reading]:
    """Read a path or an upload. Refusals inside the block gain the file's name, and oddities become a warning."""
    limit = limit or limits.FILE_BYTES
    if isinstance(source, Upload):
        _require_size(source.name, len(source.content), limit)
        file, shown = Reading(source.name, source.content), source.name
    elif isinstance(source, str | os.PathLike):
        shown = os.fsdecode(source)
        file = Reading(os.path.basename(shown), _load(shown, limit))
    else:
        raise checks.refusal("source", "a path or a qa.Upload(name, content)", source)
    file.name = "".join(letter if letter.isprintable() else "?" for letter in file.name)
    if not file.content or file.content.isspace():
        raise InputError(f"{shown}: the file is empty")
    try:
        yield file
    except InputError as error:
        raise InputError(f"{shown}{',' if isinstance(error, Fault) else ':'} {error}") from None
    if file.oddities:
        warnings.warn(f"{shown}: {'; '.join(file.oddities)}", FileWarning, stacklevel=4)


def _load(name: str, limit: int) -> bytes:
    if "\n" in name or "\x00" in name:
        raise checks.refusal("source", "a path; for a file's content use qa.Upload(name, content)", name)
    path = Path(os.path.expanduser(name))
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{name}: expected a file, got a folder or a device")
        _require_size(name, size, limit)
        return path.read_bytes()
    except (OSError, UnicodeError) as error:
        where = "" if path.is_absolute() else f" (from the folder {Path.cwd()})"
        raise InputError(f"{name}: cannot be read{where}: {getattr(error, 'strerror', error)}") from None


def _require_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name}: the file has {size / 2**20:,.1f} MB, and the limit is {limit / 2**20:g} MB; load the numbers "
            "yourself and pass them in memory, as qa.Problem(h, J), qa.Schedule(s, A, B) or a dict of parameters"
        )
