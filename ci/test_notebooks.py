"""Every notebook has the shared skeleton, and runs through papermill with no error hidden in it."""

import ast
import re
from pathlib import Path

import nbformat
import papermill
import pytest
import yaml

FOLDER = Path(__file__).resolve().parent.parent / "notebooks"
WIDGET = "application/vnd.jupyter.widget-view+json"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def tagged(cell, tag):
    return tag in cell.metadata.get("tags", [])


def hidden_trouble(notebook):
    """Errors and doubts that did not stop the run, in the cells' outputs or inside an Output widget."""
    widgets = notebook.metadata.get("widgets", {}).get("application/vnd.jupyter.widget-state+json", {}).get("state", {})
    holders = [*notebook.cells, *(widget["state"] for widget in widgets.values())]
    outputs = [output for holder in holders for output in holder.get("outputs", [])]
    texts = ["".join(output.get("text", "")) for output in outputs]
    errors = [output["evalue"] for output in outputs if output["output_type"] == "error"]
    signs = "Traceback (most recent call last)", "AccuracyWarning", "ValidityWarning"
    return errors + [text for text in texts if any(sign in text for sign in signs)]


def execute(path, folder, **parameters):
    executed = papermill.execute_notebook(path, folder / "executed.ipynb", parameters, cwd=folder, progress_bar=False)
    assert not hidden_trouble(executed)
    return executed


def shown(notebook, kind):
    return [
        "".join(output.data[kind])
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        if kind in output.get("data", {})
    ]


def recorded(notebook):
    lines = next(text for text in shown(notebook, "text/plain") if text.startswith("Recorded")).splitlines()
    return {name: float(value) for name, value in map(str.split, lines[1:])}


def written(folder, *sources):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)), metadata=kernel),
        folder / "own.ipynb",
    )
    return folder / "own.ipynb"


@every_notebook
def test_it_is_committed_without_outputs(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert "widgets" not in notebook.metadata
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@every_notebook
def test_it_has_the_skeleton(path):
    cells = nbformat.read(path, 4).cells
    title, sentence, *_ = cells[0].source.split("\n\n")
    assert cells[0].cell_type == "markdown" and title.startswith("# ") and "\n" not in title
    assert sentence.strip().endswith((".", "?")) and "$" not in sentence, "the gallery shows this as plain text"
    assert "$" in cells[0].source + cells[1].source, "the equation comes first"

    code = [cell for cell in cells if cell.cell_type == "code"]
    assert [tagged(cell, "parameters") for cell in code] == [True] + [False] * (len(code) - 1)
    values = {line.targets[0].id: ast.literal_eval(line.value) for line in ast.parse(code[0].source).body}
    assert values.keys() == papermill.inspect_notebook(path).keys(), "papermill needs one plain literal on each line"
    assert values["size"] == "quick" and "seed" in values

    app = "\n".join(cell.source for cell in cells if not tagged(cell, "study"))
    assert "qw.Explorer(" in app and "try this" in app.lower()
    for questions in (cell.source for cell in cells if "**Try this**" in cell.source):
        assert len(re.findall(r"^\d+\. ", questions, re.M)) == questions.count("<details>"), "a question has no answer"
    assert any(tagged(cell, "study") for cell in code)
    assert any(isinstance(node, ast.Assert) for cell in code for node in ast.walk(ast.parse(cell.source)))
    assert "qa.record(" in code[-1].source


@pytest.mark.parametrize(
    "path", [pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * path.stem[0].isdigit()) for path in NOTEBOOKS]
)
def test_it_runs(path, tmp_path, monkeypatch):
    pictures = path.stem in ("tour", "workbench")  # they would make a chapter take a quarter longer
    monkeypatch.setenv("QALAB_PICTURES", str(int(pictures)))
    executed = execute(path, tmp_path)
    assert shown(executed, WIDGET), "no explorer was shown"
    assert len(shown(executed, "application/javascript")) == 1, "BokehJS belongs in a notebook once"
    for cell in executed.cells if pictures else ():
        outputs = [output.get("data", {}) for output in cell.get("outputs", [])]
        if any('qa-plot"' in data.get("text/html", "") or WIDGET in data for data in outputs):
            assert any("image/png" in data for data in outputs), "a plot or an explorer left no picture"
    assert not any("This failed with" in str(widget) for widget in executed.metadata.widgets.values())


def test_the_workbench_runs_on_files_and_downloaded_settings(tmp_path, monkeypatch):
    import qalab_widgets as qw

    monkeypatch.setenv("QALAB_PICTURES", "0")
    # E = -2 x_a + x_b + x_a x_b is least at a = 1, b = 0, which a slow closed anneal must find.
    (tmp_path / "mine.txt").write_text("# vartype=BINARY\n7 7 -2\n9 9 1\n7 9 1\n")
    (tmp_path / "ramp.csv").write_text("s,A(s) (GHz),B(s) (GHz)\n0,5,0\n0.5,2.5,2.5\n1,0,5\n")
    settings = {"problem_file": qw.File("mine.txt", reader=str), "schedule_file": qw.File("ramp.csv", reader=str)}
    explorer = qw.Explorer(lambda **_: None, eta=qw.LogSlider(1e-9, 1e-6, 1), **settings)
    executed = execute(FOLDER / "workbench.ipynb", tmp_path, **yaml.safe_load(explorer.params_file()))
    assert recorded(executed)["success"] == pytest.approx(1, abs=1e-3)
    assert (
        "<th>7</th><th>9</th></tr><tr><td>01</td><td>1</td><td>-2</td><td>1</td><td>0</td>"
        in shown(executed, "text/html")[-1]
    )


def test_an_error_in_an_explorer_fails_the_run(tmp_path):
    with pytest.raises(papermill.PapermillExecutionError, match="temperature must be at least 0"):
        execute(FOLDER / "workbench.ipynb", tmp_path, temperature_mK=-1)


def test_swallowed_errors_are_found(tmp_path):
    in_a_widget = "import ipywidgets\nwith ipywidgets.Output():\n    raise ValueError('one')"
    in_a_thread = "import threading\nthread = threading.Thread(target=lambda: 1 / 0)\nthread.start()\nthread.join()"
    executed = papermill.execute_notebook(written(tmp_path, in_a_widget, in_a_thread), None, progress_bar=False)
    assert "one" in hidden_trouble(executed) and "ZeroDivisionError" in "".join(hidden_trouble(executed))
