"""Where the notebooks and params that come with qalab are."""

from pathlib import Path

FOLDERS = ("notebooks", "params")
_PACKAGE = Path(__file__).resolve().parents[1]


def in_checkout() -> bool:
    """Whether qalab runs from its source tree, and not from an installed wheel."""
    return not (_PACKAGE / "_data").is_dir()


def folder(name: str) -> Path:
    """The shipped "notebooks" or "params"."""
    return (_PACKAGE.parent if in_checkout() else _PACKAGE / "_data") / name
