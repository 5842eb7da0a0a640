// Draws a LivePlot, and sets in it only what has changed, since Bokeh paints or lays out again for all that is set.
const column = text => new Float64Array(Uint8Array.from(atob(text), letter => letter.charCodeAt(0)).buffer);
const decoded = {
  data: columns => Object.fromEntries(Object.entries(columns).map(([name, text]) => [name, column(text)])),
  major_label_overrides: labels => new Map(Object.entries(labels).map(([place, words]) => [Number(place), words])),
};
const stays = value => value === null || (typeof value == "object" && Object.values(value).includes(null));
const shape = columns =>
  Object.entries(columns).map(([name, values]) => [name, values instanceof Float64Array, values.length]).sort().join();

// Columns that stream in and push out as many old ones leave the legend alone, where new columns have it built again.
function set(target, changes) {
  if (changes.data && shape(changes.data) == shape(target.data)) target.stream(changes.data, target.get_length());
  else target.setv(changes);
}

function render({model, el}) {
  let figure, views, known, applied, closed, queue = Promise.resolve();

  const clear = () => {
    if (!views) return;
    known.clear();
    for (const view of views.roots) {
      views.remove(view.model);
      Bokeh.index.delete(view);
    }
    Bokeh.documents.splice(Bokeh.documents.indexOf(known) >>> 0, 1);
    views = null;
  };

  async function draw() {
    while (figure !== model.get("figure") && !closed) {
      // Bokeh draws only into the page, and JupyterLab takes cells out of it while they are far from view.
      if (!window.Bokeh?.embed || !el.isConnected) {
        await new Promise(done => setTimeout(done, 50));
        continue;
      }
      figure = model.get("figure");
      el.style.minHeight = `${el.offsetHeight}px`; // so that the page does not jump
      clear();
      el.replaceChildren(document.createElement("div"));
      try {
        views = await Bokeh.embed.embed_item(JSON.parse(figure), el.firstChild);
        [known, applied, el.style.minHeight] = [views.roots.find(view => view.frame).model.document, {}, ""];
      } catch (error) {
        figure = undefined;
        if (el.isConnected) throw error;
      }
    }
    if (closed) return clear();
    for (const [id, values] of Object.entries(JSON.parse(model.get("numbers")))) {
      const changes = {};
      for (const [name, value] of Object.entries(values)) {
        const key = `${id} ${name}`, text = JSON.stringify(value);
        if (applied[key] !== text && !stays(value)) changes[name] = decoded[name]?.(value) ?? value;
        applied[key] = text;
      }
      // A zoom is kept only while both limits are.
      if ("start" in changes || "end" in changes) Object.assign(changes, values);
      if (Object.keys(changes).length) set(known.get_model_by_id(id), changes);
    }
  }

  const follow = () => { queue = queue.then(draw).catch(console.error); };
  model.on("change:figure", follow);
  model.on("change:numbers", follow);
  follow();
  return () => { closed = true; follow(); };
}
