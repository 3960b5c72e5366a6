"use strict";
document.documentElement.classList.add("scripted");

// Choosing a point of the front shows its zone and its figures.
for (const front of document.querySelectorAll(".front:has(.chooser)")) {
  const points = [...front.querySelectorAll("[data-point]")];
  const count = front.querySelectorAll("p[data-zone]").length;
  let chosen = Number(front.querySelector("p[data-zone]:not([display])").dataset.zone);

  const choose = (number, focus) => {
    chosen = (number + count) % count;
    for (const zone of front.querySelectorAll("[data-zone]")) {
      if (Number(zone.dataset.zone) === chosen) zone.removeAttribute("display");
      else zone.setAttribute("display", "none");
    }
    const current = points.find((point) => Number(point.dataset.point) === chosen);
    for (const point of points) {
      point.setAttribute("aria-checked", point === current);
      point.setAttribute("tabindex", point === (current ?? points[0]) ? 0 : -1);
    }
    if (focus) current?.focus({ preventScroll: true });
  };
  choose(chosen, false);

  // Points crowd together and fingers are broad, so a click takes the nearest.
  const chart = front.querySelector(".chooser .picture");
  chart.addEventListener("click", (event) => {
    const distance = (point) => {
      const box = point.getBoundingClientRect();
      return Math.hypot(box.x + box.width / 2 - event.clientX, box.y + box.height / 2 - event.clientY);
    };
    choose(Number(points.reduce((a, b) => (distance(b) < distance(a) ? b : a)).dataset.point), true);
  });
  chart.addEventListener("keydown", (event) => {
    const [before, after] = [chosen - 1, chosen + 1];
    const moves = { ArrowRight: before, ArrowDown: before, ArrowLeft: after, ArrowUp: after, Home: 0, End: -1 };
    if (!(event.key in moves)) return;
    event.preventDefault();
    choose(moves[event.key], true);
  });
  for (const button of front.querySelectorAll("[data-step]")) {
    button.addEventListener("click", () => choose(chosen + Number(button.dataset.step), false));
  }
}

// A browser's own tooltips are slow, and a touch screen has none.
const tip = Object.assign(document.createElement("div"), { className: "tip", hidden: true });
document.body.append(tip);
for (const title of document.querySelectorAll(".picture title")) {
  title.parentNode.dataset.tip = title.textContent;
  title.parentNode.role ??= "img";
  title.parentNode.setAttribute("aria-label", title.textContent);
  title.remove();
}
const showTip = (event) => {
  const text = event.target.closest?.("[data-tip]")?.dataset.tip;
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  tip.style.left = "0";
  const room = document.documentElement.clientWidth - tip.offsetWidth - 4;
  tip.style.left = `${Math.max(4, Math.min(event.clientX + 12, room))}px`;
  tip.style.top = `${Math.max(4, event.clientY - tip.offsetHeight - 10)}px`;
};
addEventListener("pointermove", showTip);
addEventListener("pointerdown", showTip);
addEventListener("scroll", () => (tip.hidden = true));
addEventListener("keydown", (event) => event.key === "Escape" && (tip.hidden = true));

// In a notebook's frame a bare fragment would load the notebook itself.
for (const link of document.querySelectorAll("a.number")) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    const cluster = document.querySelector(link.getAttribute("href"));
    Object.assign(cluster, { open: true, tabIndex: -1 }).focus({ preventScroll: true });
    cluster.scrollIntoView();
  });
}

addEventListener("beforeprint", () => {
  const closed = document.querySelectorAll("details:not([open], .aside)");
  closed.forEach((details) => (details.open = true));
  addEventListener("afterprint", () => closed.forEach((details) => (details.open = false)), { once: true });
});
