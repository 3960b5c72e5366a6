
// A form that reads a file is sent without leaving the page, so that its files stay chosen while the reading is mended.
for (const form of document.querySelectorAll("form[data-keeps-files]")) {
  const say = (text) => {
    const line = Object.assign(document.createElement("p"), { className: "warnings", role: "status", textContent: text });
    form.querySelector("#reading").replaceChildren(line);
  };
  const show = (page) => {
    const opened = [...form.querySelectorAll("details[open]")].map((details) => details.id);
    for (const part of form.querySelectorAll("[data-replaced]")) part.replaceWith(page.getElementById(part.id));
    for (const details of form.querySelectorAll("details")) details.open = opened.includes(details.id);
    makeMapsMovable(form);
    form.querySelector("#reading").focus();
  };

  // What is saved must be what was shown, so any change calls for another reading.
  form.addEventListener("input", ({ target }) => {
    if (target.name === "name") return;
    form.querySelector("[value=save]:not([data-stays])")?.setAttribute("hidden", "");
    if (target.name === "match") {
      const answer = form.querySelector("[data-matches]");
      answer.checked = true;
      answer.parentElement.querySelector("small").textContent = ""; // Its total was that of other matches.
    } else if (target.type === "file") form.querySelector(".question")?.remove();
    else if (target.name !== "answer") for (const answer of form.querySelectorAll("[name=answer]")) answer.checked = false;
  });
  form.querySelector("#file").addEventListener("change", (event) => {
    const field = form.elements.name;
    if (!field || field.value) return;
    const file = event.target.files[0]?.name.split(".")[0] ?? "";
    const stem = file.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 59);
    const taken = new Set(field.dataset.taken.split(" "));
    field.value = stem;
    for (let number = 2; stem && taken.has(field.value); number++) field.value = `${stem}-${number}`;
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    const body = new FormData(form, event.submitter);
    form.ariaBusy = true;
    say(event.submitter?.value === "save" ? "Saving…" : "Reading…");
    try {
      const response = await fetch(form.getAttribute("action"), { method: "POST", body });
      if (response.redirected) return location.assign(response.url);
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      if (page.getElementById("reading")) show(page);
      else say(page.querySelector("[role=alert]")?.textContent ?? `The daemon refused it (${response.status}). Sign in again, or try a smaller file.`);
    } catch {
      say("It could not be sent. Check that the daemon is running, and choose the file again if it has changed.");
    } finally {
      form.ariaBusy = null;
    }
  });
}

for (const zone of document.querySelectorAll("[data-local-zone]")) {
  zone.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone;
}
