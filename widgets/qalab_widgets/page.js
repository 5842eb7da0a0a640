// What an explorer must do without waiting for its kernel.
if (!window.qalabPage) {
  window.qalabPage = true;
  const until = (test, then, tries = Infinity) => test() ? then() : tries && setTimeout(until, 10, test, then, tries - 1);

  // Veil the results at once. The kernel repeats a count that was sent after the move, and by then it has taken over.
  // Two views of one explorer share that count.
  const moved = control => {
    const explorer = control.closest?.(".qa-controls, .qa-reset")?.closest(".qa-explorer");
    if (!explorer) return;
    const move = explorer.dataset.moved = String(Math.random());
    setTimeout(() => {
      if (explorer.dataset.moved != move) return;
      const call = explorer.querySelector(".qa-call input");
      const count = call.value = Number(call.value) + 1;
      call.dispatchEvent(new Event("input", {bubbles: true}));
      until(
        () => explorer.dataset.moved != move || Number(explorer.querySelector(".qa-echo").textContent) >= count,
        () => explorer.dataset.moved == move && delete explorer.dataset.moved,
      );
    }, 20);
  };
  document.addEventListener("change", event => moved(event.target), true);
  new MutationObserver(changes => changes.forEach(({target, oldValue}) => {
    if (oldValue !== null && oldValue != target.getAttribute("aria-valuenow")) moved(target);
  })).observe(document.body, {subtree: true, attributeFilter: ["aria-valuenow"], attributeOldValue: true});

  document.addEventListener("click", ({target}) => {
    if (target.closest?.("button:not(.widget-upload)")) moved(target);
    // A file is made only when it is asked for, and arrives as a link.
    const explorer = target.closest?.(".qa-download")?.closest(".qa-explorer");
    if (!explorer) return;
    const link = () => explorer.querySelector(".qa-made a"), old = link();
    until(() => link() && link() != old, () => link().dataset.taken || (link().dataset.taken = "yes", link().click()), 12000);
  }, true);
}
