
// The page of a run or a backtest follows its progress, and loads again when its state changes.
const watched = document.querySelector("[data-progress]");
const watch = async () => {
  try {
    const response = await fetch(watched.dataset.progress);
    const run = response.status < 400 || response.status >= 500 ? await response.json() : {};
    if (run.state !== watched.dataset.state) return location.reload();
    if (run.total) Object.assign(watched.querySelector("progress"), { max: run.total, value: run.done });
    watched.querySelector("p").textContent = run.progress ?? "This page shows the result when it is ready.";
  } catch {
    watched.querySelector("p").textContent = "The daemon is not answering. This page keeps trying.";
  }
  setTimeout(watch, 700);
};
if (watched) watch();

// A note and an outcome are optional, except for the buttons that need them.
for (const button of document.querySelectorAll("#respond button")) {
  button.addEventListener("click", () => {
    const { note, owner, outcome, shown_owner, shown_outcome } = button.form;
    const untouched = owner.value === shown_owner.value && outcome.value === shown_outcome.value;
    note.required = button.value === "annotated" && untouched;
    outcome.required = button.value === "closed";
  });
}
document.querySelector("#owner[list]")?.addEventListener("keydown", (event) => {
  if (event.key === "Enter") event.target.nextElementSibling.click();
});

// Where there is room, the filters need no click to be seen.
if (matchMedia("(min-width: 60rem)").matches) document.querySelector(".filters")?.setAttribute("open", "");
