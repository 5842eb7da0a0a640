// What an explorer must do without waiting for its kernel.
if (!window.qalabPage) {
  window.qalabPage = true;
  const until = (test, then, tries = Infinity) => test() ? then() : tries && setTimeout(until, 30, test, then, tries - 1);

  // Veil the results at once. The kernel repeats a word that was sent after the move, and by then it has taken over.
  const moved = control => {
    const explorer = control.closest?.(".qa-controls, .qa-reset")?.closest(".qa-explorer");
    if (!explorer) return;
    const word = explorer.dataset.moved = String(Math.random());
    setTimeout(() => {
      if (explorer.dataset.moved != word) return;
      const call = explorer.querySelector(".qa-call input");
      call.value = word;
      call.dispatchEvent(new Event("input", {bubbles: true}));
      until(
        () => explorer.dataset.moved != word || explorer.querySelector(".qa-echo").textContent.includes(word),
        () => explorer.dataset.moved == word && delete explorer.dataset.moved,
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
    until(() => link() && link() != old, () => link().dataset.taken || (link().dataset.taken = "yes", link().click()), 4000);
  }, true);
}
