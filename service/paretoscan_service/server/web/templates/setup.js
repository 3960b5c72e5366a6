
// A form of the set-up is sent without leaving the page, so that its files stay chosen while the reading is mended.
for (const form of document.querySelectorAll("form[data-keeps-files]")) {
  const say = (text) => {
    const line = Object.assign(document.createElement("p"), { className: "warnings", role: "status", textContent: text });
    form.querySelector("#reading").replaceChildren(line);
  };
  const show = (page) => {
    const opened = [...form.querySelectorAll("details[open]")].map((details) => details.id);
    for (const part of form.querySelectorAll("[data-replaced]")) part.replaceWith(page.getElementById(part.id));
    // A message names the options that would mend the reading, so those come first. So do those that have been set.
    const message = form.querySelector("[role=alert]")?.textContent ?? "";
    const first = form.querySelector("#mending .fields");
    for (const field of form.querySelectorAll("#mending .fields > div")) {
      const named = new RegExp(`${field.querySelector("code").textContent}(?![\\w-])`).test(message);
      field.classList.toggle("named", named);
      if (named) first.prepend(field);
      else if (field.querySelector("input, select").value) first.append(field);
    }
    for (const details of form.querySelectorAll("details")) details.open = opened.includes(details.id);
    makeMapsMovable(form);
    form.querySelector("#reading").focus();
  };

  // What is saved must be what was shown, so any change calls for another reading.
  form.addEventListener("input", (event) => event.target.name !== "name" && form.querySelector("[value=save]")?.setAttribute("hidden", ""));
  form.querySelector("#file").addEventListener("change", (event) => {
    const stem = event.target.files[0]?.name.split(".")[0] ?? "";
    form.elements.name.value ||= stem.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 63);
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
