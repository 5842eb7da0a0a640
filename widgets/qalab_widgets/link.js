// A link to this page's settings, and the settings that this page was opened with.
function render({model, el}) {
  const box = Object.assign(document.createElement("input"), {readOnly: true, ariaLabel: "Link to these settings"});
  const copy = Object.assign(document.createElement("button"), {className: "jupyter-button"});
  // The query is left behind, since that is where a token goes.
  const address = () => model.get("elsewhere") || location.origin + location.pathname;
  const show = () => {
    box.value = model.get("fragment") && `${address()}#${model.get("fragment")}`;
    copy.disabled = !box.value;
    copy.textContent = "Copy link";
  };
  box.onfocus = () => box.select();
  copy.onclick = () => {
    box.select(); // a class's server is plain HTTP, where there is no navigator.clipboard
    if (document.execCommand("copy")) copy.textContent = "Copied", copy.focus();
  };
  el.append(box, copy);
  model.on("change:fragment", show);
  show();
  if (model.get("elsewhere")) return;

  const opened = () => {
    const hash = location.hash.startsWith("#explorer=") ? location.hash.slice(0, 100_000) : "";
    model.send({address: address(), hash});
  };
  model.on("msg:custom", () => el.closest(".qa-explorer").scrollIntoView({block: "nearest"}));
  addEventListener("hashchange", opened);
  opened();
  return () => removeEventListener("hashchange", opened);
}
