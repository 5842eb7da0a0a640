"""A class opens the workbench together. Each visitor uploads a problem of its own and moves a slider.

python ci/benchmarks/classroom.py [VISITORS], 30 by default. It fails if a visitor does, or sees another's upload.
"""

import statistics
import sys
from pathlib import Path

VISITORS = int(sys.argv.pop(1)) if sys.argv[1:2] and sys.argv[1].isdecimal() else None  # before the harness looks

from harness import row, tiny  # noqa: E402

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
import browsing  # noqa: E402
from browsing import ROOT, Visit, browser, server  # noqa: E402

# Each page keeps its own clock, since one script drives them all and looks at them in turn.
_WATCH = """() => {
  const link = () => document.querySelector(".qa-ready a[download='params.yaml']")?.href;
  const before = link(), began = before ? performance.now() : 0;
  window.waited = null;
  const look = setInterval(() => {
    if ((link() ?? before) == before && !document.querySelector(".qa-failed")) return;
    window.waited = (performance.now() - began) / 1000;
    clearInterval(look);
  }, 20);
}"""


def waits(what: str, students: list[Visit]) -> None:
    for student in students:
        student.page.wait_for_function("window.waited", polling=200)
    times = [student.settle().page.evaluate("window.waited") for student in students]
    row(f"A class of {len(students)}, {what}", f"median {statistics.median(times):.1f} s, worst {max(times):.1f} s")


def arrive(chrome, url: str, count: int) -> list[Visit]:
    students = [Visit(chrome, "about:blank") for _ in range(count)]
    for student in students:
        student.page.add_init_script(f"({_WATCH})()")
    for student in students:
        student.page.evaluate("url => { setTimeout(() => location = url) }", url)
    for student in students:
        student.page.wait_for_url(url, wait_until="commit")
        if "full" in student.page.title():
            raise SystemExit(f"This machine has too little memory for {count} visitors.")
    return students


def main(count: int) -> None:
    browsing.PATIENCE = max(browsing.PATIENCE, 30 * count)
    with server("apps", only=[ROOT / "notebooks/workbench.ipynb"]) as apps, browser() as chrome:
        apps.wait_for("Every app is preheated")
        students = arrive(chrome, f"{apps.url}/voila/render/workbench.ipynb", count)
        waits("arriving together, to the first plots", students)

        names = [f"visitor{number:03}" for number in range(count)]
        for number, (student, name) in enumerate(zip(students, names)):
            problem = f"h = {{'{name}': {1 - number / count / 2}, 'b': 0}}\nJ = {{('{name}', 'b'): -1}}"
            student.page.evaluate(_WATCH)
            student.upload("problem_file", f"{name}.txt", problem.encode())
        waits("upload to plot", students)

        before = [(student.settings()["duration_us"], student.plotted()) for student in students]
        for student in students:
            student.page.evaluate(_WATCH)
            student.explorer.locator(".qa-input-duration_us .noUi-handle").press("ArrowRight")
        waits("slider to plot", students)

        for student, name, (duration, plots) in zip(students, names, before):
            shown = student.page.content()
            assert [each for each in names if each in shown] == [name], f"{name} sees the wrong upload"
            assert name in student.explorer.locator("th").all_text_contents(), f"{name} has another's answer"
            assert student.settings()["duration_us"] > duration and not student.errors, (name, student.errors)
            assert student.plotted() != plots, f"{name} still sees the old plots"
        used = [each.memory_full_info().pss / 2**20 for each in (apps.process, *apps.kernels())]
        row(f"A class of {count}, the server and its {len(used) - 1} kernels", f"{sum(used):,.0f} MB")
        row(f"A class of {count}, visitors who failed or saw another's upload", "none", "none", True)
        row(f"A class of {count}, pages whose scripts loaded late", str(sum(student.late for student in students)))


if __name__ == "__main__":
    main(VISITORS or (2 if tiny() else 30))
