"""Editing the workbench's 4 qubits by hand, in Chromium: from a drag, or a change of J, to the painted plots."""

import statistics
import sys
from pathlib import Path

from harness import row, tiny

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from browsing import ROOT, Visit, browser, server  # noqa: E402

TARGET = 0.3

# Timed in the page, from the event to the first frame painted with the finished view.
_EDIT = """async (editor, [selector, kind, options]) => {
  const link = () => document.querySelector(".qa-ready a[download='params.yaml']")?.href;
  const frame = () => new Promise(requestAnimationFrame);
  const target = editor.querySelector(selector), before = link(), began = performance.now();
  if (kind == "change") target.value = options.value;
  target.dispatchEvent(new PointerEvent(kind, {bubbles: true, ...options}));
  while ((link() ?? before) == before || document.querySelector("[data-moved]")) {
    if (performance.now() > began + 60000) throw Error("no new plots came");
    await new Promise(done => setTimeout(done, 5));
  }
  await frame(); await frame();
  return (performance.now() - began) / 1000;
}"""


def report(what: str, times: list[float]) -> None:
    measured = f"median {statistics.median(times):.2f} s, worst {max(times):.2f} s"
    row(f"{what} to painted plots, 4 qubits", measured, f"< {TARGET} s", max(times) < TARGET)


def opened(student: Visit, name: str):
    editor = student.explorer.locator(f".qa-input-{name}")
    editor.locator("summary").click()
    editor.get_by_role("application").focus()
    editor.locator(".qa-point, .qa-spin").first.wait_for()
    return editor


def drag(student: Visit, name: str, what: str, point: int, moves: int) -> None:
    """One point goes up the screen, and rests at each step until the plots have followed."""
    editor = opened(student, name)
    if editor.locator(".qa-point").count() == 2:
        student.change(lambda: student.page.keyboard.press("+"))
    editor.locator(".qa-point").nth(point).hover()
    box = editor.locator(".qa-point").nth(point).bounding_box()
    student.page.mouse.down()
    times = []
    for move in range(1, moves + 1):
        student.page.wait_for_timeout(600)
        to = {"clientX": box["x"] + box["width"] / 2, "clientY": box["y"] - 4 * move}
        times.append(editor.evaluate(_EDIT, ["svg", "pointermove", to]))
    student.page.mouse.up()
    report(f"A drag of a point of {what}", times)
    student.change(lambda: editor.get_by_role("button", name="Discard").click())
    editor.locator("summary").click()


def main() -> None:
    workbench, moves = ROOT / "notebooks" / "workbench.ipynb", 1 if tiny() else 8
    with server("apps", "--preheat_kernel=False", only=[workbench]) as apps, browser() as chrome:
        student = Visit(chrome, f"{apps.url}/voila/render/{workbench.name}").settle()
        drag(student, "anneal_schedule", "s(t)", 1, moves)
        if not tiny():
            drag(student, "h_gain_schedule", "the gain", 1, moves)
            drag(student, "schedule_points", "A(s)", 3, moves)
        editor = opened(student, "problem_text")
        student.page.keyboard.press("ArrowLeft")  # to the last coupler
        values = [round(-0.95 + 0.05 * move, 2) for move in range(moves)]
        report("A change of J", [editor.evaluate(_EDIT, ["input", "change", {"value": each}]) for each in values])


if __name__ == "__main__":
    main()
