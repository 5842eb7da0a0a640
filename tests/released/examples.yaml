"README.md": |
  import qalab as qa

  problem = qa.Problem([-1, 0.95, 0.95, -1], {(0, 1): -1, (1, 2): -1, (2, 3): -1})  # or qa.read_problem(path)
  model = qa.ising(problem, qa.schedules.advantage())  # or qa.read_schedule(path)
  bath = qa.Ohmic(eta=1e-4, cutoff=4 * qa.GHz, temperature=12 * qa.mK)

  run = qa.master_equation(model, qa.forward(1 * qa.us), bath)
  print(run.success, run.likeliest(3))
"api.md": |
  import qalab as qa

  model = qa.ising([0.3, -0.5, 0.1], {(0, 1): -1, (1, 2): 0.7}, qa.schedules.advantage())
  protocol = qa.forward(1 * qa.us, pause_at=0.4, pause=2 * qa.us)
  bath = qa.Ohmic(eta=1e-4, cutoff=4 * qa.GHz, temperature=12 * qa.mK)

  run = qa.master_equation(model, protocol, bath, observables={"ZZ": "ZZI"})
  print(run, run.likeliest(3), run.populations.sel(level=0), sep="\n")

  sampled = qa.trajectories(model, protocol, bath, count=2000, seed=1)
  assert abs(sampled.success - run.success) < 4 * sampled.success_error

  import numpy as np

  driven = qa.hamiltonian([("Z", 2.5), ("X", lambda s: 0.1 * np.cos(100 * s)), ("Y", lambda s: 0.1 * np.sin(100 * s))])
  rabi = qa.schrodinger(driven, qa.forward(20), initial="0")  # here s is t / 20 ns
  assert abs(rabi.probability("1") - np.sin(2) ** 2) < 1e-4
"circuits.md": |
  import qalab as qa

  gap, s = qa.minimum_gap(qa.flux_qubit())
  assert (round(gap, 4), round(s, 4)) == (0.7022, 0.5705)

  transmon = qa.transmon()
  frame = qa.RotatingFrame(transmon)
  start = {"initial": frame.state("+"), "observables": frame.observables}
  noise = qa.Fluctuators.ensemble(1e-3, decades=2, density=10, strength=2e-3, operator="current")

  free = qa.telegraph(transmon, frame.hold(300), noise, count=50, seed=1, **start)
  held = qa.telegraph(transmon, frame.hold(300, qa.pulses.xyxy(300, cycles=8)), noise, count=50, seed=1, **start)
  assert frame.bloch(held).sel(observable="X")[-1] > 0.9 > frame.bloch(free).sel(observable="X")[-1]

  thermal = qa.master_equation(transmon, frame.hold(2 * qa.us), qa.Ohmic(), **start)
  assert qa.decay_time(frame.bloch(thermal).sel(observable="X")).shape == "exponential"
"conventions.md": |
  import qalab as qa

  bath = qa.Ohmic(eta=1e-4, cutoff=4 * qa.GHz, temperature=20 * qa.mK)
  assert round(bath.temperature, 1) == 2.6  # what the thesis calls 2.6 GHz
"dwave.md": |
  import qalab as qa
  from qalab.ocean import Sampler

  sampler = Sampler()  # in place of EmbeddingComposite(DWaveSampler())
  reads = sampler.sample_ising({"a": 1}, {("a", "b"): -1}, num_reads=100, annealing_time=1, seed=1)
  assert reads.first.sample == {"a": -1, "b": -1}

  submission = qa.from_dwave(
      qa.Problem({"a": 1, "b": 0.5}, {("a", "b"): -1}),
      qa.schedules.advantage(),
      anneal_schedule=[[0, 1], [0.5, 0.3], [1.5, 0.3], [2, 1]],
      h_gain_schedule=[[0, 0], [1, 1], [2, 1]],
      initial_state={"a": 1, "b": 1},
  )
  run = submission.run(qa.master_equation, qa.Ohmic())  # the whole evolution
  spins = submission.sample(qa.master_equation, qa.Ohmic(), num_reads=10, seed=1)  # by (read, spin)
  assert run.populations.time[-1] == 2 * qa.us and spins.shape == (10, 2)

  import numpy as np

  s = np.linspace(0, 1, 101)
  schedule = qa.Schedule(s, 6 * qa.GHz * (1 - s) ** 2, 6 * qa.GHz * s**2, C=s)
  model = qa.ising([0.3, -0.1], {(0, 1): -1}, schedule, offsets={0: 0.05})
  gap, where = qa.minimum_gap(model)
"explorers.md": |
  import numpy as np
  import xarray as xr

  import qalab as qa
  import qalab_widgets as qw

  model = qa.ising([-1, 0.95], {(0, 1): -1}, qa.schedules.advantage())
  run = qa.master_equation(model, qa.forward(1 * qa.us), qa.Ohmic())

  qw.plot(run)  # any result, in one call
  qw.explore(model)  # protocol, bath and solver controls on your own model

  delay = xr.DataArray(np.linspace(0, 5 * qa.us, 50), dims="delay")
  decay = np.exp(-delay / qa.us).assign_coords(delay=delay)
  measured = qw.markers(([500, 2000], [0.6, 0.14]), error=[0.02, 0.01], label="measured")

  left = qw.lines({"formula": decay}, ylabel="Coherence", logy=True, hlines={"1/e": 1 / np.e}) * measured
  qw.panels({"Success": run.success}, left, qw.populations(run, x="s"))

  field, duration_us, eta, temperature_mK = 0.5, 0.1, 1e-4, 12.0  # in a notebook, from the parameters cell


  def one_qubit(field):
      return qa.ising([field], {}, qa.schedules.advantage())


  def anneal(model, duration_us, bath, progress):
      run = qa.master_equation(model, qa.forward(duration_us * qa.us), bath, progress=progress)
      return {"Success": run.success}, qw.populations(run, x="s"), qw.spectrum(run.energies, x="s")


  explorer = qw.Explorer(
      anneal,
      model=qw.Group(one_qubit, "Qubit", field=qw.Slider(field, 0.05, 1, "Field h", "The gap at the end is B h.")),
      duration_us=qw.LogSlider(duration_us, 0.001, 100, help="The length of the anneal."),
      bath=qw.BathControl(eta=eta, temperature_mK=temperature_mK),
  )
  explorer

  def sampled(count, progress):
      protocol = qa.forward(1 * qa.us)
      for run in qw.sharpen(qa.trajectories, model, protocol, qa.Ohmic(), count=count, seed=1, progress=progress):
          yield {"Success": (run.success, run.success_error)}, qw.populations(run)


  qw.Explorer(sampled, count=qw.IntSlider(1000, 10, 10_000, "Trajectories", "More give thinner bands.", log=True))

  class HoldControl(qw.Group):
      def __init__(self, hold_us=1.0):
          super().__init__(
              None, "Hold", hold_us=qw.LogSlider(hold_us, 0.01, 100, "Time (µs)", "How long s stays at 0.5.")
          )

      def build(self, hold_us):
          return qa.hold(hold_us * qa.us, 0.5)

      def code(self, script, hold_us):
          return f"qa.hold({hold_us} * qa.us, 0.5)"


  assert HoldControl(2).value.duration == 2000
"feedback.md": |
  import numpy as np

  import qalab as qa

  model = qa.ising([-1], {}, qa.schedules.linear(3.14, 4.02))
  protocol, bath = qa.forward(100 * qa.us), qa.Ohmic(eta=1e-4, temperature=2.6)

  exact = qa.master_equation(model, protocol, bath, feedback=qa.Feedback("damp"))  # no delay
  run = qa.trajectories(model, protocol, bath, feedback=qa.Feedback("reset", delay=10 * qa.us), count=500, seed=1)
  run.table("detection")  # trajectory, time, source, target, channel, feedback_time

  y_pulse = qa.Feedback(qa.pauli("Y"), delay=100)
  half_reset = qa.Feedback([[[1, 0], [0, 0.5**0.5]], [[0, 0.5**0.5], [0, 0]]], basis="energy")

  reading = qa.Feedback("reset", pending="first", late="flush")
  curve = qa.delay_scan(model, protocol, bath, np.arange(9, 91, 9) * qa.us, feedback=reading, count=1000, seed=1)
  assert curve.optima.values.tolist() == [63 * qa.us]

  from qalab_widgets import FeedbackControl, detections

  control = FeedbackControl(delay_us=10, action="reset", longest_us=100)  # also pending, late and efficiency
  one = qa.trajectories(model, protocol, bath, feedback=control.value, count=1, seed=1, paths=1)
  detections(one)  # its ground population, with its detections and corrections
"files.md": |
  import qalab as qa

  table = b"""s,A(s) (GHz),B(s) (GHz),C (normalized)
  0,6,0.5,0
  0.5,1.5,4,0.7
  1,0,12,1
  """
  schedule = qa.read_schedule(qa.Upload("chip.csv", table))
  print(schedule.source)
  assert abs(schedule.A(0.5) / qa.GHz - 1.5) < 1e-12

  problem = qa.read_problem(qa.Upload("pair.coo", b"# vartype=BINARY\n3 3 -1\n8 8 2\n3 8 0.5\n"))
  run = qa.schrodinger(qa.ising(problem, schedule), qa.forward(20))
  best = run.likeliest(1).iloc[0]
  assert best["assignment"] == {3: 1, 8: 0} and best["energy"] == -1

  qubo = qa.read_problem({("a", "a"): -1, ("b", "b"): -1, ("a", "b"): 3})
  assert qubo.assignment("01") == {"a": 1, "b": 0} and qubo.energy("01") == -1

  decay = "Time (µs);Free;Error;Echo\n0;1,0;0,01;1,0\n2,5;0,62;0,02;0,91\n"
  curve = qa.read_curve(qa.Upload("decay.csv", decay.encode()))
  assert list(curve.data_vars) == ["free", "echo", "free_error"]
  assert curve.time.values.tolist() == [0, 2500]

  from qalab.files import read_parameters

  text = b"eta: 1e-4\ninitial: 0011\n"
  assert read_parameters(qa.Upload("run.yaml", text)) == {"eta": 0.0001, "initial": "0011"}
"limits.md": |
  import qalab as qa

  model = qa.ising([0.5] * 5000, {(i, i + 1): -1 for i in range(4999)}, qa.schedules.advantage())
  run = qa.svmc(model, qa.forward(100), count=2, seed=1)
  try:
      qa.schrodinger(model, qa.forward(100))
  except qa.InputError as error:
      print(error)
"noise.md": |
  import numpy as np

  import qalab as qa

  model = qa.ising([-1], {}, qa.schedules.linear(1, 1))
  noise = qa.Fluctuators([0.16, 0.2, 0.24], [0.1, 1, 10])

  run = qa.telegraph(model, qa.forward(10), noise, count=2000, seed=1)
  exact = qa.liouville(model, qa.forward(10), noise)
  assert abs(run.success - exact.success) < 4 * run.success_error

  pink = qa.Fluctuators.ensemble(1e-4, decades=8, density=10, strength=0.2)
  assert np.isclose(pink.spectrum(1.0), 0.2**2 * 10 / (2 * np.log(10)), rtol=1e-3)

  both = qa.telegraph(model, qa.forward(10), noise, count=200, seed=1, bath=qa.Ohmic(eta=1e-3))

  qubit = qa.hamiltonian([("Z", 2.5 * qa.GHz)])
  frame = qa.RotatingFrame(qubit)
  protocol = frame.hold(8, qa.pulses.cpmg(8, 4))
  run = qa.liouville(qubit, protocol, noise, initial=frame.state("+"), observables=frame.observables)
  assert np.isclose(frame.bloch(run).sel(observable="X")[-1], qa.echo_decay(noise, 8, pulses=4).real[0])

  slow = qa.Fluctuators([0.046] * 100, np.logspace(-2, 0, 100))
  decay = qa.decay_time(qa.free_decay(slow, np.linspace(0, 10, 101)))
  assert (round(decay.time, 3), decay.shape) == (3.374, "Gaussian")

  truth = qa.Fluctuators.ensemble(1e-4, decades=2, density=10, strength=2e-4)
  times = np.linspace(0, 15 * qa.us, 31)
  made_up = qa.synthetic_decay(truth, times, error=0.004, seed=1)
  made_up.to_dataframe().rename_axis("time (ns)").to_csv("free.csv")
  echo = qa.synthetic_decay(truth, times, pulses=4, error=0.004, seed=2)

  fit = qa.fit_noise("free.csv", echo, pulses=4, fixed={"alpha": 1})
  assert abs(fit.table.value["strength"] / 2e-4 - 1) < 0.1
"reverse.md": |
  import qalab as qa

  model = qa.pspin(8, 2, qa.schedules.dw2000q(), symmetric=True)
  bath = qa.Ohmic(eta=1e-3, cutoff=1000, temperature=12 * qa.mK)
  run = qa.master_equation(model, qa.reverse(1 * qa.us, s_inv=0.45), bath, initial="00000001")

  total, all_up, all_down = run.success, run.weights[0], run.weights[-1]

  collective = qa.Ohmic(1e-3, 1000, 12 * qa.mK, "collective")
  once = qa.reverse(1 * qa.us, 0.4)
  runs = qa.iterate(qa.master_equation, model, once, collective, initial="00000001", rounds=3, measure=True)
  assert runs[0].success < 1 / 8 + 1e-4 < runs[2].success  # measuring breaks the symmetry that bounds one round

  def reverse(bath, s_inv):
      return qa.master_equation(model, qa.reverse(100, s_inv), bath, initial="00000001")


  found = qa.scan(reverse, bath={"independent": bath, "collective": collective}, s_inv=[0.3, 0.4, 0.5])
  best = found.success.max("s_inv")
"saving.md": |
  import xarray as xr

  import qalab as qa

  model = qa.ising({"a": 0.3, "b": -1}, {("a", "b"): 0.5}, qa.schedules.advantage())
  protocol, bath = qa.forward(100), qa.Ohmic(eta=1e-3)
  run = qa.trajectories(model, protocol, bath, count=200, seed=1)
  run.save("run.nc")

  loaded = qa.load("run.nc")
  assert loaded.jumps.equals(run.jumps)
  assert qa.trajectories(**loaded.inputs).success == run.success

  print(xr.load_dataset("run.nc")["populations"].isel(time=-1))  # needs no qalab

  more = qa.trajectories(model, protocol, bath, count=300, seed=1, first=200)
  merged = qa.merge([loaded, more])

  whole = qa.trajectories(model, protocol, bath, count=500, seed=1)
  assert abs(merged.success - whole.success) < 1e-12 and len(merged.jumps) == len(whole.jumps)
"svmc.md": |
  import qalab as qa

  model = qa.pspin(32, 2, qa.schedules.dw2000q())
  protocol = qa.reverse(1000, s_inv=0.45)  # time counts sweeps
  run = qa.svmc(model, protocol, 12 * qa.mK, count=200, seed=1, moves="transverse", initial="0" * 31 + "1")
  assert run.weights[0] > 0.9  # it ends all up, the side that it began on

  ring = qa.ising([0] * 1001, {(i, (i + 1) % 1001): 1 for i in range(1001)}, qa.schedules.advantage())
  run = qa.svmc(ring, qa.forward(200), count=64, seed=1, best_energy=-999)
  excess = run.data.energy.mean() + 999

  runs = qa.iterate(
      qa.svmc, model, qa.reverse(100, 0.55), rounds=5, measure=True, initial="0" * 31 + "1", count=64, seed=1
  )
"sweeps.md": |
  import qalab as qa

  grid = {"notebook": "workbench", "parameters": {"problem_name": "one qubit"}, "sweep": {"duration_us": [0.01, 1]}}
  found = qa.sweep(grid, "durations")
  print(found.table[["duration_us", "success"]])  # also found.failed and found.report
  print(found.data["success"].sel(duration_us=1).item())
