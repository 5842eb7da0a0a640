// The browser's half of the editors in editor.py: one shell, around a graph or a curve.
// Whatever a user wrote reaches the page as text nodes, never as markup.
const WIDTH = 312, BLUE = "#0072b2", ORANGE = "#d55e00", INK = "#1f2933", GREY = "#616e7c";

function make(tag, attributes = {}, ...children) {
  const node = tag.startsWith(":") ? document.createElementNS("http://www.w3.org/2000/svg", tag.slice(1)) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}
const button = (words, onclick, title = words) => make("button", {type: "button", title, onclick}, words);
const words = (x, y, text, anchor = "middle", fill = GREY) => make(":text", {x, y, fill, "text-anchor": anchor}, text);
const short = (value, figures = 3) => String(Number(value.toPrecision(figures)));
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const stepOf = span => 10 ** Math.floor(Math.log10(span / 40));
const snap = (value, step) => Number((Math.round(value / step) * step).toPrecision(12));
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

// A labelled box for a number. What is being typed in it is left alone.
function numberBox(take) {
  const name = make("span"), input = make("input", {type: "number", step: "any"});
  let typing = false;
  input.oninput = () => typing = true;
  input.onblur = () => typing = false;
  input.onchange = () => { typing = false; take(input.valueAsNumber); };
  const show = (label, value, disabled = false) => {
    name.textContent = label;
    input.disabled = disabled;
    if (!typing) input.value = short(value, 10);
  };
  return {node: make("label", {}, name, input), show};
}

// The picture is one stop for Tab, and `status` reads out what is chosen in it.
function canvas(height, label) {
  const svg = make(":svg", {viewBox: `0 0 ${WIDTH} ${height}`, tabindex: 0, role: "application", "aria-label": label});
  const place = event => {
    const {x, y} = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    return [x, y];
  };
  return {svg, place, status: make("div", {class: "qa-spoken", "aria-live": "polite"})};
}

function graph(about, send) {
  const HEIGHT = 176, RADIUS = 12, {svg, place, status} = canvas(HEIGHT, "The problem's graph");
  let spins = [], couplers = [], chosen = [], from = null, pulled = null, adding = false;
  const same = (a, b) => a.length == b.length && a.every(key => b.includes(key));
  const terms = () => [...spins, ...couplers], current = () => terms().find(term => same(term.keys, chosen));
  const spin = key => spins.find(each => each.key == key);
  const name = term => `${term.key ? "h of" : "J of"} ${term.keys.map(key => spin(key).label).join("–")}`;
  const spinAt = point => spins.find(each => distance(each.point, point) < RADIUS + 4);

  const add = () => { adding = true; send({do: "add"}); };
  const remove = () => send({do: "remove", keys: chosen});
  const join = other => {
    if (other && other.key != from) send({do: "couple", keys: chosen = [from, other.key]});
    from = pulled = null;
  };
  const couple = () => { from ? join(spin(chosen[0])) : from = current()?.key; draw(); svg.focus(); };
  const box = numberBox(value => Number.isFinite(value) ? send({do: "set", keys: chosen, value}) : draw());
  const coupling = button("Couple", couple, "Couple this spin to the next one that you choose");

  function draw() {
    const term = current(), largest = Math.max(...couplers.map(each => Math.abs(each.value)), 1e-300);
    const lines = [], values = [];
    for (const each of couplers) {
      const [a, b] = each.keys.map(key => spin(key).point), d = `M${a}L${b}`, color = each.value < 0 ? BLUE : ORANGE;
      lines.push(make(":g", {class: "qa-coupler", "data-value": each.value, onpointerdown: () => chosen = each.keys},
        make(":path", {d, stroke: each == term ? "#ffe08a" : "transparent", "stroke-width": 12}),
        make(":path", {d, stroke: color, "stroke-width": 1 + 2.5 * Math.abs(each.value) / largest, "stroke-dasharray": each.value < 0 ? "" : "5 3"})));
      // Beside the line and off its middle, where the diagonals cross.
      const [dx, dy] = [b[0] - a[0], b[1] - a[1]], aside = (dx < 0 ? -1 : 1) / distance(a, b);
      const [x, y] = [a[0] + .42 * dx + 15 * aside * dy, a[1] + .42 * dy - 9 * aside * dx + 4];
      if (couplers.length <= 10 || each == term) values.push(words(x, y, short(each.value), "middle", color));
    }
    if (from && pulled) lines.push(make(":path", {d: `M${spin(from).point}L${pulled}`, stroke: GREY, "stroke-width": 2}));
    const discs = spins.map(each => {
      const [x, y] = each.point, side = each.at[0] < -.01 ? -1 : 1;
      const ring = each.key == from ? "#009e73" : each == term ? "#ffe08a" : "none";
      return make(":g", {class: "qa-spin", "data-value": each.value}, make(":title", {}, each.label),
        make(":circle", {cx: x, cy: y, r: RADIUS + 4, fill: ring}),
        make(":circle", {cx: x, cy: y, r: RADIUS, fill: each.value < 0 ? "#b9dcf2" : each.value ? "#f8cfae" : "#fff", stroke: GREY}),
        make(":text", {x, y: y + 4, "text-anchor": "middle", fill: INK, class: "qa-plain"}, each.label.slice(0, 3)),
        words(x + side * (RADIUS + 5), y + 4 - 9 * each.at[1], short(each.value), side < 0 ? "end" : "start", INK));
    });
    svg.replaceChildren(...lines, ...values, ...discs);
    if (!term) return;
    box.show(name(term), term.value);
    coupling.disabled = !term.key && !from;
    coupling.setAttribute("aria-pressed", Boolean(from));
    status.textContent = `${name(term)} is ${short(term.value, 6)}` + (from ? `. Coupling from ${spin(from).label}` : "");
  }

  svg.onpointerdown = event => {
    const hit = spinAt(place(event));
    if (from) join(hit);
    else if (hit) { chosen = hit.keys; from = hit.key; pulled = hit.point; svg.setPointerCapture(event.pointerId); }
    else if (event.target == svg) return;
    draw();
    svg.focus({preventScroll: true});
  };
  svg.onpointermove = event => { if (pulled) { pulled = place(event); draw(); } };
  svg.onpointerup = svg.onpointercancel = event => { if (pulled) { join(spinAt(place(event))); draw(); } };
  svg.ondblclick = event => document.elementFromPoint(event.clientX, event.clientY) == svg && add();
  const key = ({key, shiftKey}) => {
    const across = {ArrowLeft: -1, ArrowRight: 1}[key], up = {ArrowDown: -1, ArrowUp: 1}[key];
    const among = from ? spins : terms();
    if (across) chosen = among.at((among.indexOf(current()) + across) % among.length).keys;
    else if (up) send({do: "nudge", keys: chosen, value: up * (shiftKey ? .01 : .05)});
    else if (key == "Enter" || key == " ") couple();
    else if (key == "Escape" && from) from = null;
    else if (key == "+" || key == "Insert") add();
    else if (key == "Delete" || key == "Backspace") remove();
    else return false;
    draw();
    return true;
  };

  return {
    svg, key,
    nodes: [svg, status, make("div", {class: "qa-tools"}, box.node, coupling, button("Remove", remove, "Remove this spin or coupler"), button("Add spin", add))],
    hints: ["Click a spin or a coupler to set it. Drag from spin to spin to couple them.",
            "← → choose, ↑ ↓ change, Enter on two spins couples, + adds, Delete removes."],
    show(shown) {
      const known = spins.map(each => each.key);
      spins = shown.spins.map(each => ({...each, keys: [each.key], point: [WIDTH / 2 + 102 * each.at[0], HEIGHT / 2 - 68 * each.at[1]]}));
      couplers = shown.couplers;
      if (adding) chosen = spins.find(each => !known.includes(each.key))?.keys ?? chosen;
      if (!current()) chosen = spins[0].keys;
      if (!spin(from)) from = pulled = null;
      adding = false;
      draw();
    },
  };
}

function curve(about, send) {
  const HEIGHT = 160, LEFT = 30, RIGHT = WIDTH - 12, TOP = 12, FOOT = HEIGHT - 22;
  const {svg, place, status} = canvas(HEIGHT, `The points of ${about.title}`);
  let rows = [], columns = [], trace = null, gap = null, row = 0, column = 1, drag = null, pressed = null, low = 0, high = 1;
  const end = () => rows.at(-1)[0], curves = () => columns.map((_, place) => place).slice(1);
  const across = x => LEFT + (RIGHT - LEFT) * x / end(), up = y => FOOT - (FOOT - TOP) * (y - low) / (high - low);
  const values = ([x, y]) => [(x - LEFT) / (RIGHT - LEFT) * end(), low + (FOOT - y) / (FOOT - TOP) * (high - low)];
  const inner = () => row > 0 && row < rows.length - 1;
  const nearest = point => rows.flatMap((each, row) => curves().map(column => ({row, column, off: distance(point, [across(each[0]), up(each[column])])})))
    .sort((a, b) => a.off - b.off)[0];

  const commit = (next, continued = false) => {
    if (String(next) == String(rows)) return draw(), false;
    rows = next;
    send({do: "move", rows, continued});
    return draw(), true;
  };
  const changed = (column, value, table = rows) => table.with(row, table[row].with(column, value));
  // A point stays between its neighbours, and the ends stay at the ends.
  const between = x => {
    const step = stepOf(end()), [before, after] = inner() ? [rows[row - 1][0], rows[row + 1][0]] : [0, 0];
    const at = snap(clamp(x, before + step, after - step), step);
    return before < at && at < after ? at : rows[row][0];
  };
  const insert = (x, y) => {
    const after = rows.findIndex(each => each[0] >= x);
    if (after < 1 || rows[after][0] == x) return;
    const line = trace ?? rows, next = line.findIndex(each => each[0] >= x), [a, b] = [line[next - 1], line[next]];
    const point = a.map((value, place) => place ? Number(short(value + (b[place] - value) * (x - a[0]) / (b[0] - a[0]), 4)) : x);
    row = after;
    commit(rows.toSpliced(after, 0, y === undefined ? point : point.with(column, y)));
  };
  const add = () => {
    const before = Math.min(row, rows.length - 2);
    insert(Number(short((rows[before][0] + rows[before + 1][0]) / 2, 12)));
  };
  const remove = () => inner() && commit(rows.toSpliced(row--, 1));
  const boxes = [() => 0, () => column].map(which => numberBox(value => {
    // The kernel judges a typed number, which may be anything, before it is drawn.
    Number.isFinite(value) ? send({do: "move", rows: changed(which(), value)}) : draw();
  }));
  const removing = button("Remove", remove, "Remove this point");

  function draw() {
    const color = column => column == 1 ? BLUE : ORANGE;
    const parts = [
      make(":path", {d: `M${LEFT} ${TOP}V${FOOT}H${RIGHT}M${LEFT} ${up(0)}H${RIGHT}`, fill: "none", stroke: "#c5cdd5"}),
      ...[...new Set([low, 0, high])].map(y => words(LEFT - 8, up(y) + 4, short(y), "end")),
      words(LEFT, HEIGHT - 5, "0"), words((LEFT + RIGHT) / 2, HEIGHT - 5, columns[0]), words(RIGHT + 6, HEIGHT - 5, short(end(), 4), "end"),
    ];
    if (gap !== null) parts.push(make(":g", {class: "qa-gap", "data-value": gap},
      make(":path", {d: `M${LEFT} ${up(gap)}H${RIGHT}`, stroke: "#009e73", "stroke-dasharray": "4 3"}),
      words(RIGHT, up(gap) + (gap < .15 ? -5 : 13), `minimum gap, s = ${gap.toFixed(3)}`, "end", "#007a58")));
    for (const each of curves()) {
      const points = (trace ?? rows).map(point => [across(point[0]), up(point[each])]).join(" ");
      parts.push(make(":polyline", {points, fill: "none", stroke: color(each), "stroke-width": 2}));
      parts.push(words(LEFT + 14 + 56 * (each - 1), TOP + 6, columns[each], "start", color(each)));
    }
    for (const each of curves()) rows.forEach((point, place) => {
      const chosen = place == row && each == column;
      parts.push(make(":circle", {class: "qa-point", "data-x": point[0], "data-y": point[each], cx: across(point[0]), cy: up(point[each]),
        r: chosen ? 6 : 4, fill: chosen ? "#ffe08a" : "#fff", stroke: color(each), "stroke-width": 2}));
    });
    svg.replaceChildren(...parts);
    boxes[0].show(columns[0], rows[row][0], !inner() && (!row || Boolean(about.follows)));
    boxes[1].show(columns[column], rows[row][column]);
    removing.disabled = !inner();
    status.textContent = `Point ${row + 1} of ${rows.length}: ` + [0, column].map(each => `${columns[each]} is ${short(rows[row][each], 6)}`).join(", ");
  }

  svg.onpointerdown = event => {
    const hit = nearest(pressed = place(event));
    if (hit.off > 12) return;
    ({row, column} = hit);
    drag = {sent: false};
    svg.setPointerCapture(event.pointerId);
    svg.focus({preventScroll: true});
    draw();
  };
  svg.onpointermove = event => {
    const point = drag && place(event);
    if (!drag || (!drag.sent && distance(point, pressed) < 4)) return;
    // Level with a neighbour is a pause, so a point is drawn to that height.
    const [x, y] = values(point), level = [rows[row - 1], rows[row + 1]].find(each => each && Math.abs(up(each[column]) - point[1]) < 3);
    const height = level ? level[column] : clamp(snap(y, stepOf(high - low)), low, high);
    drag.sent = commit(changed(0, between(x), changed(column, height)), drag.sent) || drag.sent;
  };
  svg.onpointerup = svg.onpointercancel = () => { drag = null; };
  svg.ondblclick = () => { // its own place is rounded to a pixel
    if (nearest(pressed).off < 8) return;
    const [x, y] = values(pressed), near = (trace ?? rows).find(each => each[0] >= x) ?? rows.at(-1);
    column = curves().sort((a, b) => Math.abs(near[a] - y) - Math.abs(near[b] - y))[0];
    insert(snap(x, stepOf(end())), clamp(snap(y, stepOf(high - low)), low, high));
  };
  const key = ({key, shiftKey}) => {
    const side = {ArrowLeft: -1, ArrowRight: 1}[key], rise = {ArrowDown: -1, ArrowUp: 1}[key];
    if (side && shiftKey) commit(changed(0, between(rows[row][0] + side * stepOf(end()))));
    else if (side) { // past the end of one curve comes the next
      const count = rows.length * curves().length, next = ((column - 1) * rows.length + row + side + count) % count;
      [row, column] = [next % rows.length, 1 + Math.floor(next / rows.length)];
    } else if (rise) {
      const value = Number((rows[row][column] + rise * stepOf(high - low)).toFixed(12));
      commit(changed(column, clamp(value, low, about.bounded ? high : Infinity)));
    } else if (key == "+" || key == "Insert") add();
    else if (key == "Delete" || key == "Backspace") remove();
    else return false;
    draw();
    return true;
  };

  return {
    svg, key, dragging: () => drag,
    nodes: [svg, status, make("div", {class: "qa-tools"}, ...boxes.map(box => box.node), removing, button("Add", add, "Add a point after this one"))],
    hints: ["Drag a point. Double-click to add one.", "← → choose, ↑ ↓ and Shift ← → move, + adds, Delete removes."],
    show(shown, marked) {
      ({columns, trace} = shown);
      gap = marked;
      if (!drag) { // the axes keep still under the pointer
        rows = shown.rows;
        const ys = rows.flatMap(each => each.slice(1)), least = Math.min(...ys), most = Math.max(...ys), unit = 5 * stepOf(most - least || 1);
        [low, high] = about.range;
        if (least < low) low = unit * Math.floor(1.1 * least / unit);
        if (most > high || low == high) high = unit * Math.ceil(1.1 * most / unit) || 1;
        row = Math.min(row, rows.length - 1);
      }
      draw();
    },
  };
}

function render({model, el}) {
  const about = model.get("about"), queue = [];
  let waiting = null, typing = false, applying = false;

  // One message is under way at a time, and of the moves of a drag only the latest waits behind it.
  const next = () => {
    waiting = queue.length ? String(Math.random()) : null;
    if (!waiting) return;
    model.send({...queue.shift(), id: waiting});
    root.dispatchEvent(new Event("change", {bubbles: true})); // page.js veils the old plots
  };
  const send = message => {
    if (message.continued && queue.at(-1)?.continued) queue.pop();
    queue.push(message);
    root.setAttribute("aria-busy", true);
    if (!waiting) next();
  };

  const picture = (about.kind == "graph" ? graph : curve)(about, send), id = `qa-hint-${Math.random()}`;
  picture.svg.setAttribute("aria-describedby", id);
  const apply = () => { applying = true; send({do: "type", text: text.value}); };
  const text = make("textarea", {rows: 5, spellcheck: false, "aria-label": `${about.title}, as text. ${about.typing}`, oninput: () => typing = true,
    onchange: event => event.stopPropagation()});
  const note = make("div", {class: "qa-hint"}), error = make("div", {class: "qa-refusal", role: "alert"});
  const file = make("a", {download: about.file, title: `Save ${about.file}`}, "Download");
  const undo = button("Undo", () => send({do: "undo"}));
  const drawn = make("div", {}, ...picture.nodes,
    make("div", {class: "qa-hint", id}, picture.hints[0], make("br"), make("b", {}, "Keys: "), picture.hints[1]));
  const typed = make("div", {hidden: ""}, make("div", {class: "qa-hint"}, about.typing), text,
    make("div", {class: "qa-tools"}, button("Apply", apply, "Use this text (Ctrl+Enter)")));
  const typer = button("Type or paste", () => {
    typer.setAttribute("aria-expanded", !(typed.hidden = !typed.hidden));
    text.select();
  });
  typer.setAttribute("aria-expanded", false);
  const opener = make("summary", {"aria-label": `Edit by hand: ${about.title}`}, about.opener);
  const details = make("details", {}, opener, drawn, note, make("div", {class: "qa-tools"}, typer, undo, file), typed, error);
  details.ontoggle = () => { model.set("opened", details.open); model.save_changes(); };
  const discard = button("Discard", () => { send({do: "discard"}); opener.focus(); }, "Go back to what was chosen before");
  const edited = make("div", {class: "qa-tools qa-edited"}, make("span", {}, `${about.title} edited by hand`), discard);
  const root = make("div", {class: `qa-editor qa-input-${about.name}`, "data-lm-suppress-shortcuts": true}, details, edited);

  root.onkeydown = event => {
    const command = event.ctrlKey || event.metaKey;
    if (event.target == text && command && event.key == "Enter") apply();
    else if (event.target == picture.svg && command && event.key == "z") send({do: "undo"});
    else if (event.target != picture.svg || command || event.altKey || !picture.key(event)) return;
    event.preventDefault();
    event.stopPropagation();
  };
  picture.svg.addEventListener("mousedown", event => { // or JupyterLab would take the focus for its cell
    event.preventDefault();
    event.stopPropagation();
    picture.svg.focus({preventScroll: true});
  });

  function update() {
    if (waiting && waiting == model.get("heard")) next();
    const shown = model.get("shown");
    edited.hidden = !model.get("edited");
    undo.setAttribute("aria-disabled", !model.get("undoable"));
    error.textContent = model.get("error");
    if (waiting && !picture.dragging?.()) return; // what the kernel holds is older than what the page shows
    drawn.hidden = file.hidden = !shown.file;
    if (shown.file) picture.show(shown, model.get("gap"));
    if (applying && !model.get("error")) typing = false;
    if (!typing) text.value = shown.text ?? "";
    applying = false;
    note.textContent = shown.note ?? "";
    file.href = `data:text/plain;charset=utf-8,${encodeURIComponent((shown.file ?? "").toWellFormed())}`;
    root.setAttribute("aria-busy", Boolean(waiting));
  }
  const follow = () => details.open = model.get("opened");
  // The traits of one message arrive one by one, so the page waits for them all.
  for (const name of ["shown", "gap", "edited", "undoable", "error", "heard"]) model.on(`change:${name}`, () => queueMicrotask(update));
  model.on("change:opened", follow);
  follow();
  update();
  el.append(root);
}
