"""Reading takes time and memory in proportion to the file: each kind at its usual size and at ten times that."""

import io
import json
import time
import tracemalloc
from functools import partial

import dimod
import numpy as np
import openpyxl
import scipy.io
from dimod.serialization import coo
from harness import in_turns, row, timed, tiny

import qalab as qa
from qalab.files import read_parameters

SHRINK = 20 if tiny() else 1
SPINS, ROWS = 5000 // SHRINK, 1000 // SHRINK  # an Advantage chip, with 8 couplers to a spin, and its schedule
PROPORTIONAL = 1.5  # the most that the cost of each term may grow


def terms(spins):
    random = np.random.default_rng(1)
    return [(i, (i + k) % spins, round(random.normal(), 6)) for i in range(spins) for k in range(9)]


def triplets(spins):
    return "".join(f"{i} {j} {value:f}\n" for i, j, value in terms(spins)).encode()


def bqpjson(spins):
    listed = terms(spins)
    document = {"variable_ids": list(range(spins)), "variable_domain": "spin", "scale": 1, "offset": 0}
    document["linear_terms"] = [{"id": i, "coeff": value} for i, j, value in listed if i == j]
    document["quadratic_terms"] = [{"id_tail": i, "id_head": j, "coeff": value} for i, j, value in listed if i != j]
    return json.dumps(document).encode()


def graph(spins):
    edges = [f"{i + 1} {j + 1} {1 if value > 0 else -1}\n" for i, j, value in terms(spins) if i != j]
    return f"{spins} {len(edges)}\n{''.join(edges)}".encode()


def matrix(cells):
    np.savetxt(content := io.BytesIO(), np.random.default_rng(1).normal(size=2 * [round(cells**0.5)]), "%.6f", ",")
    return content.getvalue()


def matrix_market(spins):
    lines = [f"{i + 1} {j + 1} {value}\n" for i, j, value in terms(spins)]
    return f"%%MatrixMarket matrix coordinate real general\n{spins} {spins} {len(lines)}\n{''.join(lines)}".encode()


def qubo(spins):
    return dimod.BQM.from_qubo({(f"x{i}", f"x{j}"): value for i, j, value in terms(spins)})


def lp(spins):
    return dimod.lp.dumps(dimod.CQM.from_bqm(qubo(spins))).encode()


def printed(spins):
    return repr({(i, j): value for i, j, value in terms(spins)}).encode()


def table(rows):
    return [
        ("s", "A(s) (GHz)", "B(s) (GHz)"),
        *((s, 6 * (1 - s) ** 2, 9 * s) for s in np.linspace(0, 1, rows).tolist()),
    ]


def csv(rows):
    return "\n".join(",".join(map(str, cells)) for cells in table(rows)).encode()


def xlsx(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for cells in table(rows):
        book.active.append(cells)
    book.save(content)
    return content.getvalue()


def parameters(count):
    return "".join(f"name_{i}: [1e-4, {i}]\n" for i in range(count)).encode()


def megabytes(reader, file):
    """What the reader holds at its peak."""
    tracemalloc.start()
    reader(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def costs(reader, usual, large):
    """The seconds for each of two files, the second ten times as long, and then their megabytes."""
    files = [qa.Upload("file", content) for content in (usual, large)]
    ten_usual, longer = in_turns(lambda: [reader(files[0]) for _ in range(10)], lambda: reader(files[1]))
    return ten_usual / 10, longer, *(megabytes(reader, file) for file in files)


def refusal_seconds(reader, content):
    file, began = qa.Upload("file", content), time.perf_counter()
    try:
        reader(file)
    except qa.InputError as error:
        assert "the limit is" in str(error)
        return time.perf_counter() - began
    raise AssertionError("a file past a limit was read")


for name, reader, write, size in (
    (f"COO of {SPINS:,} spins", qa.read_problem, triplets, SPINS),
    (f"bqpjson of {SPINS // 5:,} spins", qa.read_problem, bqpjson, SPINS // 5),
    (f"Gset graph of {SPINS // 5:,} nodes", qa.read_problem, graph, SPINS // 5),
    (f"CSV matrix of {2 * SPINS:,} cells", qa.read_problem, matrix, 2 * SPINS),
    (f"Matrix Market of {SPINS // 5:,} rows", qa.read_problem, matrix_market, SPINS // 5),
    (f"LP of {SPINS // 5:,} variables", qa.read_problem, lp, SPINS // 5),
    (f"Printed Q of {SPINS // 5:,} variables", qa.read_problem, printed, SPINS // 5),
    (f"CSV schedule of {ROWS:,} rows", qa.read_schedule, csv, ROWS),
    (f"Workbook of {ROWS:,} rows", qa.read_schedule, xlsx, ROWS),
    (f"Curve of {ROWS:,} rows", qa.read_curve, csv, ROWS),
    (f"YAML of {ROWS // 10} names", read_parameters, parameters, ROWS // 10),
):
    usual, longer, held, more = costs(reader, write(size), write(10 * size))
    measured = f"{usual:.3f} s and {held:.1f} MB; {longer:.3f} s and {more:.1f} MB"
    growth = max(longer / usual, more / held)
    row(f"{name}; ten times that", measured, f"at most {10 * PROPORTIONAL:g} times each", growth <= 10 * PROPORTIONAL)

content = triplets(SPINS)
ours, problem = timed(lambda: qa.read_problem(qa.Upload("file", content)), 3)
theirs, model = timed(lambda: coo.loads(content.decode(), vartype=dimod.SPIN), 3)
assert np.isclose(problem.energy("0" * SPINS), model.energy(dict.fromkeys(range(SPINS), 1)))
row(f"COO of {SPINS:,} spins, beside dimod's reader", f"{ours:.3f} s against {theirs:.3f} s")

for name, write, peer, load in (
    ("LP", lp, "dimod", dimod.lp.loads),
    ("Matrix Market", matrix_market, "SciPy", lambda content: scipy.io.mmread(io.BytesIO(content))),
):
    content = write(SPINS)
    ours, theirs = in_turns(partial(qa.read_problem, qa.Upload("file", content)), partial(load, content))
    row(f"{name} of {SPINS:,} variables, beside {peer}'s reader", f"{ours:.3f} s against {theirs:.3f} s")

slowest = max(
    refusal_seconds(qa.read_problem, b'{"a": [' + b"[1.5], " * (10**7 // SHRINK) + b"[" * 100),
    refusal_seconds(qa.read_curve, b"1 2\n" * 3 * 10**6),
    refusal_seconds(read_parameters, b"a: " + b"[" * 10**5),
)
row("The slowest refusal of a file for its nesting or its cells", f"{slowest:.2f} s", "under 1 s", slowest < 1)
