"""The workbench app in Chromium: the first plot, slider to plot, scrubbing, and the memory that a student costs."""

import statistics
import sys
import time
from pathlib import Path

from harness import row, tiny

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from browsing import ROOT, Visit, browser, server  # noqa: E402

# Timed in the page, from the control's event to the first frame painted with the finished view.
_MOVE = """async ([name, value]) => {
  const link = () => document.querySelector(".qa-ready a[download='params.yaml']")?.href;
  const frame = () => new Promise(requestAnimationFrame);
  const box = document.querySelector(`.qa-input-${name} input`), before = link(), began = performance.now();
  box.value = value;
  box.dispatchEvent(new Event("change", {bubbles: true}));
  while ((link() ?? before) == before) {
    if (document.querySelector(".qa-failed")) throw Error(document.querySelector(".qa-error").textContent);
    await new Promise(done => setTimeout(done, 5));
  }
  await frame(); await frame();
  return (performance.now() - began) / 1000;
}"""
# Moves the player by one frame for each frame that the browser paints, as dragging its handle does.
_SCRUB = """async count => {
  const slider = document.querySelector(".qa-player input"), frame = () => new Promise(requestAnimationFrame);
  const seen = new Set(), began = await frame();
  let ended;
  for (let step = 0; step < count; step++) {
    slider.value = step % (Number(slider.max) + 1);
    slider.dispatchEvent(new Event("input"));
    ended = await frame();
    seen.add(document.querySelector(".qa-cursor line").getAttribute("x1"));
  }
  if (seen.size <= Math.min(count - 1, slider.max)) throw Error("the cursor did not follow");
  return 1000 * count / (ended - began);
}"""


def scrubbing(student: Visit, what: str) -> None:
    rate = student.page.evaluate(_SCRUB, 30 if tiny() else 260)
    row(f"Scrubbing the anneal, {what}", f"{rate:.0f} frames a second", "≥ 20", rate >= 20)


def solving(temperatures: list[float]) -> None:
    """The part of those moves that is the engine's: the workbench's two runs, called here."""
    import qalab as qa
    import qalab_widgets as qw

    model, times = qw.ModelControl().value, []
    options = {"tol": 1e-3, "progress": False}
    for mK in [12, *temperatures]:
        began, bath = time.perf_counter(), qa.Ohmic(temperature=mK * qa.mK)
        qa.schrodinger(model, qa.forward(qa.us), **options)
        qa.master_equation(model, qa.forward(qa.us), bath, equation="auto", observables=qw.spins(model), **options)
        times.append(time.perf_counter() - began)
    row("Of which solving, with the spins recorded", f"median {statistics.median(times[1:]):.2f} s")


def moves(student: Visit, what: str, name: str, values: list[float], usual: float, worst: float) -> None:
    times = [student.page.evaluate(_MOVE, [name, value]) for value in values]
    slowest = values[times.index(max(times))]
    measured = f"median {statistics.median(times):.2f} s, worst {max(times):.2f} s (at {slowest:g})"
    row(
        f"Slider to plot, {what}, {name} from {min(values):g} to {max(values):g}",
        measured,
        f"median < {usual} s, worst < {worst} s",
        statistics.median(times) < usual and max(times) < worst,
    )


def memory(student: str, apps) -> None:
    used = max((kernel.memory_full_info() for kernel in apps.kernels()), key=lambda each: each.rss)
    row(f"A student's kernel, {student}", f"{used.uss / 2**20:.0f} MB of its own, {used.rss / 2**20:.0f} MB resident")


def main() -> None:
    workbench = ROOT / "notebooks" / "workbench.ipynb"
    # The pool is refilled late, so that starting the next student's kernel is not timed with this one's sliders.
    with server("apps", "--VoilaKernelManager.fill_delay=600", only=[workbench]) as apps, browser() as chrome:
        apps.wait_for("Every app is preheated")
        began = time.perf_counter()
        student = Visit(chrome, f"{apps.url}/voila/render/{workbench.name}").settle()
        waited = time.perf_counter() - began
        row("First plots from a preheated kernel, browser cache empty", f"{waited:.1f} s", "< 5 s", waited < 5)
        moves(
            student, "4 qubits", "duration_us", [2] if tiny() else [0.3, 0.1, 0.01, 0.001, 3, 10, 100, 1000], 0.2, 0.3
        )
        scrubbing(student, "4 qubits")
        memory("4 qubits", apps)
        if tiny():
            return
        student.change(lambda: student.type("duration_us", 1))
        moves(student, "4 qubits", "temperature_mK", temperatures := [15.0, 20, 30, 8, 12], 0.2, 0.3)
        solving(temperatures)
        began = time.perf_counter()
        student.change(lambda: student.choose("problem_name", "chain (8)"))
        row("Choosing the 8-qubit chain, with no eigenframe known", f"{time.perf_counter() - began:.1f} s")
        moves(student, "8 qubits", "temperature_mK", [15, 20, 8, 12], 1.5, 1.5)
        moves(student, "8 qubits", "duration_us", [2, 10, 100, 0.3, 0.1], 1.5, 1.5)
        scrubbing(student, "8 qubits")
        memory("8 qubits", apps)
        row("The server itself", f"{apps.process.memory_info().rss / 2**20:.0f} MB resident")


if __name__ == "__main__":
    main()
