// Plays a film that player.py made. Nothing here asks the kernel, and the cursors lie over Bokeh's canvases and not in
// them, so a frame costs no more than some dozens of SVG elements.
const [BLUE, ORANGE, GREY, INK] = ["#0072B2", "#D55E00", "#9aa5b1", "#1f2933"];
const EVENTS = {jump: INK, detection: "#CC79A7", correction: "#009E73"};

function make(tag, attributes = {}, ...children) {
  const [, drawn] = tag.split("svg:");
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", drawn) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter(child => child || child === 0));
  return node;
}
const words = (x, y, text, look) =>
  make("svg:text", {x, y, fill: INK, "text-anchor": "middle", "dominant-baseline": "central", ...look}, text);
const line = (points, look) => make("svg:polyline", {points: points.join(" "), fill: "none", ...look});
const disc = ([cx, cy], r, look) => make("svg:circle", {cx, cy, r, ...look});
const patch = ([x, y], width) => make("svg:rect", {x: x - width / 2, y: y - 6, width, height: 12, rx: 4, fill: "#fff", opacity: 0.85});
const color = value => value > 0.005 ? BLUE : value < -0.005 ? ORANGE : GREY;
const signed = value =>
  value === null ? "?" : Math.abs(value) < 0.005 ? "0.00" : (value > 0 ? "+" : "−") + Math.abs(value).toFixed(2);
const when = (film, time) => `${Number((time / film.unit[1]).toPrecision(4))} ${film.unit[0]}`;

function reading(film, frame, k) {
  const mean = film.means[frame][k], error = film.errors?.[frame][k];
  return film.names[k] + (mean === null ? " is not recorded" : ` = ${signed(mean)}${error ? ` ± ${error}` : ""}`);
}

function graph(film, frame, width, height) {
  const {labels, pairs} = film, means = film.means[frame], r = labels.length > 10 ? 12 : 17;
  const reach = [Math.min(width / 2 - r - 40, 1.5 * height), (height - 16) / 2 - r - 2];
  const at = film.places.map(([x, y]) => [width / 2 + reach[0] * x, (height - 16) / 2 - reach[1] * y]);
  const part = (name, k, ...marks) => make("svg:g", {class: name}, make("svg:title", {}, reading(film, frame, k)), ...marks);
  const couplers = pairs.map(([i, j], k) => {
    const value = means[k += labels.length], middle = at[i].map((from, axis) => 0.55 * from + 0.45 * at[j][axis]);
    const look = {stroke: color(value), "stroke-width": 1 + 5 * Math.abs(value), opacity: 0.35 + 0.5 * Math.abs(value)};
    return part("qa-coupler", k, line([at[i], at[j]], value < -0.005 ? {...look, "stroke-dasharray": "7 3"} : look),
      ...pairs.length <= 12 && value !== null ? [patch(middle, 34), words(...middle, signed(value), {"font-size": 10})] : []);
  });
  const spins = labels.map((label, k) => {
    const value = means[k], [x, y] = at[k], side = x < width / 2 - 1 ? -1 : 1;
    // The arrow, up or down, is as long as the mean.
    const [across, tip, barb] = [x + side * (r + 7), y - r * value, 5 * value];
    const arrow = [[across, y + r * value], [across, tip], [across - barb, tip + barb], [across, tip], [across + barb, tip + barb]];
    return part("qa-spin", k, disc(at[k], r, {fill: "#fff", stroke: "#52606d"}),
      disc(at[k], r, {fill: color(value), opacity: 0.5 * Math.abs(value)}),
      line(arrow, {stroke: color(value), "stroke-width": 2, "stroke-linejoin": "round"}),
      words(x, y, signed(value), {"font-size": 0.58 * r}),
      words(x + side * (r + 15), y, label.slice(0, 8), {class: "qa-halo", fill: "#616e7c", "text-anchor": side < 0 ? "end" : "start"}));
  });
  const key = "In a spin ⟨Z⟩: +1 is up." + (pairs.length ? " On a coupler ⟨ZZ⟩: +1 is aligned." : "");
  return [...couplers, ...spins, words(width / 2, height - 7, key, {fill: "#616e7c", "font-size": 11})];
}

function sphere(film, frame, width, height, [turn, tilt]) {
  const r = Math.min(height / 2 - 14, (width - 170) / 2), centre = [(width - 130) / 2, height / 2], {sin, cos} = Math;
  const flat = ([x, y, z]) => [
    centre[0] + r * (y * cos(turn) - x * sin(turn)),
    centre[1] - r * (z * cos(tilt) - (x * cos(turn) + y * sin(turn)) * sin(tilt)),
  ];
  const half = from => Array.from({length: 25}, (_, k) => turn + (from + k / 24) * Math.PI).map(a => flat([cos(a), sin(a), 0]));
  const marks = [disc(centre, r, {fill: "#f5f7fa", stroke: GREY}), line(half(-0.5), {stroke: GREY}),
    line(half(0.5), {stroke: GREY, "stroke-dasharray": "2 3"})];
  [..."xyz"].forEach((name, axis) => {
    const along = length => flat([0, 1, 2].map(k => k == axis ? length : 0));
    marks.push(line([along(-1), along(1)], {stroke: "#c5cdd5"}), words(...along(1.16), name, {fill: "#616e7c"}));
  });
  // A trajectory crosses the sphere at each jump, so only its recent past is drawn.
  const past = film.means.slice(film.events ? Math.max(0, frame - 12) : 0, frame + 1), state = film.means[frame];
  marks.push(line(past.map(flat), {stroke: BLUE, "stroke-width": 1.5, opacity: 0.45}));
  const left = centre[0] + r + 28, ground = film.ground?.[frame], row = k => centre[1] - 50 + 17 * k;
  const arrows = [["the state", state, {stroke: BLUE, "stroke-width": 3}, 4, {class: "qa-state", fill: BLUE}]];
  if (ground && ground[0] !== null)
    arrows.push(["level 0", ground, {stroke: INK, "stroke-dasharray": "3 3"}, 7, {class: "qa-ground", fill: "none", stroke: INK}]);
  arrows.forEach(([name, end, stroke, size, tip], k) => marks.push(
    line([centre, flat(end)], stroke), disc(flat(end), size, tip), line([[left, row(5 + k)], [left + 18, row(5 + k)]], stroke),
    words(left + 24, row(5 + k), name, {"text-anchor": "start"})));
  const facts = [...state.map((_, k) => reading(film, frame, k)), `length ${Math.hypot(...state).toFixed(2)}`];
  return [...marks, ...facts.map((fact, k) => words(left, row(k), fact, {class: "qa-fact", "text-anchor": "start"}))];
}

// What is laid over one of Bokeh's plots: the cursor and, on a spectrum, a disc for each level with its population as area.
function cursor(film, frame, view) {
  const {clock, heights, sizes} = JSON.parse(view.model.tags[0] ?? "{}"), {x_scale, y_scale, bbox} = view.frame;
  if (!clock) return [];
  const places = film.clocks[clock], x = x_scale.compute(places[frame] / sizes[0]);
  if (!(x >= bbox.left - 1 && x <= bbox.right + 1)) return [];
  const marks = [make("svg:line", {x1: x, x2: x, y1: bbox.top, y2: bbox.bottom, stroke: INK, opacity: 0.7})];
  // A trajectory is not to be given away before it is played.
  if (film.events && film.rising[clock] && frame < places.length - 1)
    marks.unshift(make("svg:rect", {x, y: bbox.top, width: Math.max(0, bbox.right - x), height: bbox.height, fill: "#fff", opacity: 0.55}));
  if (!heights) return marks;
  const foot = heights == "relative" ? film.lowest[frame] : 0, side = x > bbox.right - 130 ? -1 : 1;
  const levels = film.levels.map((level, k) => {
    const energy = (film.energies[frame][k] - foot) / sizes[1];
    // A logarithmic axis has no place for the ground level, nor for one that has joined it: they lie on its foot.
    const y = view.model.y_scale.type == "LogScale" && energy < view.model.y_range.start ? bbox.bottom : y_scale.compute(energy);
    return {level, y, share: film.populations[frame][k]};
  }).filter(({y, share}) => share >= 0.002 && y >= bbox.top - 1 && y <= bbox.bottom + 1);
  // Levels of nearly one energy stand in a row, from the cursor inwards.
  const placed = [];
  for (const each of levels.sort((a, b) => b.share - a.share)) {
    const r = 12 * Math.sqrt(each.share), row = placed.filter(other => Math.abs(other.y - each.y) < (other.r + r) / 2);
    placed.push({...each, r, out: Math.max(0, ...row.map(other => other.out + other.r + r))});
  }
  for (const {level, y, r, out} of placed)
    marks.push(disc([x + side * out, y], r, {fill: film.colors[level] ?? GREY, "fill-opacity": 0.85, stroke: "#fff", "data-level": level}));
  let floor = bbox.bottom + 5;
  const aside = x + side * (4 + Math.max(0, ...placed.map(({out, r}) => out + r)));
  for (const {level, y, share} of placed.slice(0, 4).filter(each => each.share >= 0.01).sort((a, b) => b.y - a.y)) {
    const text = `level ${level}: ${share.toFixed(2)}`, width = 5.8 * text.length;
    const middle = [aside + side * width / 2, floor = Math.min(y, floor - 12)];
    marks.push(patch(middle, width), words(...middle, text));
  }
  return marks;
}

// Builds a player in `place`. It looks out for new plots beside it until it is closed, or for so many seconds.
function mount(place, seconds = Infinity) {
  const title = make("b"), instant = make("span", {class: "qa-instant"}), lacks = make("div", {class: "qa-lacks"});
  const scene = make("svg:svg", {class: "qa-scene", role: "img"}), ticks = make("svg:svg", {class: "qa-ticks"});
  const said = make("div", {class: "qa-said"}), play = make("button", {class: "qa-play", type: "button"}, "Play");
  const slider = make("input", {type: "range", min: 0, "aria-label": "Time in the anneal", title: "Arrow keys step, and Space plays"});
  const speed = make("select", {"aria-label": "Speed", title: "Speed"}, ...[0.25, 0.5, 1, 2].map(value => make("option", {value}, `${value}×`)));
  const skips = [["‹", "Previous event"], ["›", "Next event"]].map(([sign, help]) =>
    make("button", {type: "button", title: help, "aria-label": help}, sign));
  const transport = make("div", {class: "qa-transport"}, play, ...skips, make("div", {class: "qa-track"}, slider, ticks), speed);
  place.classList.add("qa-player");
  for (const part of [scene, play, ...skips, slider, speed]) part.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the keys
  place.append(make("div", {class: "qa-top"}, title, instant), scene, transport, said, lacks);
  speed.value = 1;
  const overlays = new Map(), angles = [-1.1, 0.35];
  let film, frame, playing = 0, width = 0;
  const last = () => film.clocks.time.length - 1;

  function follow() {
    const grid = place.closest(".qa-grid"), views = film && grid && window.Bokeh?.index ? [...Bokeh.index] : [];
    for (const view of views.filter(view => view.frame && !overlays.has(view) && grid.contains(view.el))) {
      const overlay = make("svg:svg", {class: "qa-cursor", "aria-hidden": true});
      const paint = () => overlay.replaceChildren(...cursor(film, frame, view));
      view.el.closest(".qa-plot").append(overlay);
      view.repainted.connect(paint); // after a zoom, a new size or new numbers
      overlays.set(view, {overlay, paint});
      paint();
    }
    for (const [view, {overlay, paint}] of overlays) if (!views.includes(view)) {
      view.repainted.disconnect(paint);
      overlay.remove();
      overlays.delete(view);
    }
  }

  function draw(to = frame) {
    if (!film) return;
    slider.value = frame = Math.max(0, Math.min(last(), to));
    instant.textContent = `t = ${when(film, film.clocks.time[frame])}, s = ${film.clocks.s[frame].toFixed(3)}`;
    slider.setAttribute("aria-valuetext", instant.textContent);
    if (film.kind) {
      const size = [Math.max(width, 300), film.height - 48];
      scene.setAttribute("viewBox", `0 0 ${size.join(" ")}`);
      scene.setAttribute("aria-label", film.names.map((_, k) => reading(film, frame, k)).join(", "));
      scene.replaceChildren(...{graph, sphere}[film.kind](film, frame, ...size, angles));
    }
    if (film.events) {
      const counts = Object.entries(film.events.counts).map(([kind, count]) =>
        make("span", {style: `border-color: ${EVENTS[kind]}`}, `${kind}s: ${count[frame]} of ${count[last()]}`));
      const latest = film.events.said.filter(([at]) => at <= frame).slice(-2).reverse();
      const lately = latest.map(([, time, , text]) => `${when(film, time)}: ${text}`).join("; before it, ");
      said.replaceChildren(make("div", {}, ...counts), make("div", {}, lately || "Nothing has happened yet."));
    }
    for (const {paint} of overlays.values()) paint();
    follow();
  }

  function pause() {
    cancelAnimationFrame(playing);
    [playing, play.textContent] = [0, "Play"];
  }

  function toggle() {
    if (playing) return pause();
    let at = frame == last() ? 0 : frame, before;
    const step = now => {
      // 20 frames a second, or more if that would take over 10 s.
      at += Math.min(now - (before ?? now), 250) / 1000 * speed.value * Math.max(20, last() / 10);
      before = now;
      if (Math.floor(at) != frame) draw(Math.floor(at));
      if (frame == last()) pause(); else playing = requestAnimationFrame(step);
    };
    [playing, play.textContent] = [requestAnimationFrame(step), "Pause"];
  }

  play.onclick = toggle;
  slider.oninput = () => { pause(); draw(Number(slider.value)); };
  slider.onkeydown = event => { if (event.key == " ") { event.preventDefault(); toggle(); } };
  skips.forEach((button, forward) => button.onclick = () => {
    const frames = film.events.said.map(([at]) => at);
    pause();
    draw(forward ? frames.find(at => at > frame) ?? last() : frames.findLast(at => at < frame) ?? 0);
  });
  const spin = (across, down) => {
    angles[0] -= across;
    angles[1] = Math.max(-1.5, Math.min(1.5, angles[1] + down));
    draw();
  };
  scene.onpointerdown = event => film.kind == "sphere" && scene.setPointerCapture(event.pointerId);
  scene.onpointermove = event => scene.hasPointerCapture(event.pointerId) && spin(event.movementX / 80, event.movementY / 80);
  scene.onkeydown = event => {
    const move = {ArrowLeft: [-0.15, 0], ArrowRight: [0.15, 0], ArrowUp: [0, -0.15], ArrowDown: [0, 0.15]}[event.key];
    if (move) { event.preventDefault(); spin(...move); }
  };
  const sizes = new ResizeObserver(([{contentRect}]) => {
    if (contentRect.width != width) requestAnimationFrame(() => draw(), width = contentRect.width);
  });
  sizes.observe(place);
  const lookout = setInterval(() => { follow(); if ((seconds -= 0.2) < 0) clearInterval(lookout); }, 200);

  return {
    // A new run is shown as far along as the one before it, and the first at its end.
    show(next) {
      const share = film && last() ? frame / last() : 1;
      film = next;
      film.rising = Object.fromEntries(Object.entries(film.clocks).map(([name, values]) =>
        [name, values.every((value, k) => !k || value >= values[k - 1])]));
      [title.textContent, lacks.textContent, slider.max] = [film.title, film.note, last()];
      place.classList.toggle("qa-bare", !film.kind);
      if (film.kind == "sphere") scene.setAttribute("tabindex", 0); else scene.removeAttribute("tabindex");
      for (const part of [...skips, ticks, said]) part.toggleAttribute("hidden", !film.events);
      ticks.replaceChildren(...Object.entries(film.events?.counts ?? {}).flatMap(([kind, count], row, rows) =>
        count.flatMap((total, at) => {
          const x = `${100 * at / (last() || 1)}%`, [y1, y2] = [row, row + 1].map(edge => 12 * edge / rows.length);
          return total > (count[at - 1] ?? 0) ? make("svg:line", {x1: x, x2: x, y1, y2, stroke: EVENTS[kind], "stroke-width": 1.5}) : [];
        })));
      draw(Math.round(share * last()));
    },
    close() {
      pause();
      clearInterval(lookout);
      sizes.disconnect();
      film = null;
      follow();
    },
  };
}
