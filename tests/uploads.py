"""Small files for the readers' tests, and the ways in which people save them again."""

import io
import re
from itertools import product

import openpyxl
import pytest

import qalab as qa


def upload(text, name="my.txt"):
    return qa.Upload(name, text.encode() if isinstance(text, str) else text)


def packed(model, **options):
    with model.to_file(**options) as file:
        return file.read()


def saved(write):
    write(content := io.BytesIO())
    return upload(content.getvalue())


def assert_energies(problem, expected, domain):
    assert problem.domain == domain
    for bits in map("".join, product("01", repeat=len(problem.h))):
        values = problem.assignment(bits)
        assert list(values.values()) == [{"0": 1, "1": -1 if domain == "spin" else 0}[bit] for bit in bits]
        assert problem.energy(bits) == pytest.approx(expected(values), abs=1e-9)


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return qa.Upload("my.xlsx", content.getvalue())


ANY_TEXT = {
    "clean": lambda text: text,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text.rstrip(),
    "blank lines": lambda text: text.replace("\n", "\n  \n"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: ("# Müller\n" + text).encode("cp1252"),
    "code fence": lambda text: f"```text\n{text}\n```\n",
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
}
ANY_TABLE = ANY_TEXT | {
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "space after comma": lambda text: text.replace(",", ", "),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": lambda text: text.replace(",", "\t").replace(".", ","),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "quoted decimal commas": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).replace(".", ","),
    "titles": lambda text: "Results of the day,,\n,,\n# Source: laboratory\n" + text,
    "separator line": lambda text: "sep=,\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,\n"),
    "trailing separator": lambda text: text.replace("\n", ",\n"),
    "empty first column": lambda text: re.sub(r"(?m)^(?=.)", ",", text),
    "upper case": str.upper,
    "exponents": lambda text: re.sub(r"\d+\.\d+", lambda found: f"{float(found[0]):.6E}", text),
    "typeset minus": lambda text: text.replace("-", "\u2212"),
    "commented header": lambda text: "# " + text if text[0].isalpha() else text,
    "as a workbook": lambda text: workbook(Data=[line.split(",") for line in text.splitlines()]).content,
}


def reversed_columns(text):
    return "".join(",".join(line.split(",")[::-1]) + "\n" for line in text.splitlines())
