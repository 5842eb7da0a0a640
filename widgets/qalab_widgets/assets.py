"""The scripts and style sheets that lie beside this file."""

from pathlib import Path


def source(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")
