
// Every map pans and zooms, and names as many of its places as there is room for.
const MOST_ZOOM = 24;
const LETTER = 7;
const NUDGES = [[0, 0], [0, 12], [12, 0], [0, -12], [-12, 0], [0, 19], [19, 0]];
const MOVES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const drawn = (tag, attributes) => {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
};

// The centre and area of a region's largest ring. A ring is a first corner and steps, in tenths of a unit.
const middleOf = (path) => {
  let best = { area: 0, x: 0, y: 0 };
  for (const ring of path.getAttribute("d").split("z").slice(0, -1)) {
    const [left, top, ...steps] = ring.match(/-?\d+/g).map(Number);
    let [x, y, twice, sumX, sumY] = [0, 0, 0, 0, 0];
    for (let at = 0; at < steps.length; at += 2) {
      const [nextX, nextY] = [x + steps[at], y + steps[at + 1]];
      const cross = x * nextY - nextX * y;
      [twice, sumX, sumY] = [twice + cross, sumX + (x + nextX) * cross, sumY + (y + nextY) * cross];
      [x, y] = [nextX, nextY];
    }
    const area = Math.abs(twice) / 200;
    if (area > best.area) best = { area, x: (left + sumX / 3 / twice) / 10, y: (top + sumY / 3 / twice) / 10 };
  }
  return best;
};

// The places that matter most come first: those of signals, and then the largest.
const placesOf = (svg) => {
  const labels = [...svg.querySelectorAll("text[font-weight='600']")];
  const labelled = new Set(labels.map((label) => label.textContent));
  const met = new Set();
  labels.forEach((label) => label.remove());
  const places = [...svg.querySelectorAll(".regions path[data-tip]")].map((path) => {
    const { area, x, y } = middleOf(path);
    const name = path.dataset.tip.replace(/( \([^()]*\))?(: [^:]*)?$/, "");
    const panel = path.ownerSVGElement;
    const chief = "signals" in path.dataset || labelled.has(name);
    const leads = chief && !met.has(path.dataset.signals ?? name) && met.add(path.dataset.signals ?? name);
    return { name, area, chief, leads, x: x + panel.x.baseVal.value, y: y + panel.y.baseVal.value };
  });
  const comesSorted = svg.classList.contains("signals");
  return places.sort((a, b) => !a.leads - !b.leads || b.chief - a.chief || (comesSorted ? 0 : b.area - a.area));
};

const drawTiles = (svg, view, unit) => {
  const [left, top, side] = svg.dataset.world.split(" ").map(Number);
  const z = Math.max(0, Math.min(18, Math.round(Math.log2(side / unit / 256))));
  const [count, size] = [2 ** z, side / 2 ** z];
  const layer = svg.querySelector(".tiles");
  const known = new Map([...layer.children].map((tile) => [tile.dataset.key, tile]));
  const wanted = [];
  for (let x = Math.floor((view.left - left) / size); left + x * size < view.right; x++) {
    for (let y = Math.max(0, Math.floor((view.top - top) / size)); y < count && top + y * size < view.bottom; y++) {
      const href = svg.dataset.tiles.replace("{z}", z).replace("{x}", ((x % count) + count) % count).replace("{y}", y);
      const place = { href, x: left + x * size, y: top + y * size, width: size, height: size, "data-key": [z, x, y] };
      wanted.push(known.get(String([z, x, y])) ?? drawn("image", place));
    }
  }
  layer.replaceChildren(...wanted);
};

const makeMovable = (svg) => {
  const { x: west, width, height } = svg.viewBox.baseVal;
  const places = placesOf(svg);
  const pins = [...svg.querySelectorAll(".pin")].reverse();
  const names = svg.appendChild(drawn("g", { class: "names", "aria-hidden": true }));
  const frame = Object.assign(document.createElement("div"), { className: "movable", tabIndex: 0, role: "group" });
  frame.ariaLabel = "Map. The arrow keys move it, and plus and minus zoom.";
  svg.replaceWith(frame);
  frame.append(svg);
  let [zoom, x, y] = [1, west + width / 2, height / 2];

  const letter = () => {
    const box = svg.getBoundingClientRect();
    if (!box.width) return;
    const unit = Math.max(width / box.width, height / box.height) / zoom;
    const [across, down] = [(box.width * unit) / 2, (box.height * unit) / 2];
    const view = { left: x - across, right: x + across, top: y - down, bottom: y + down };
    const taken = [{ x: view.right - 20 * unit, y: view.top + 55 * unit, wide: 22 * unit, tall: 55 * unit }];
    const claim = (x, y, wide, tall) => {
      const spot = { x, y, wide: wide * unit, tall: tall * unit };
      const shows = x - spot.wide > view.left && x + spot.wide < view.right && y - spot.tall > view.top && y + spot.tall < view.bottom;
      const meets = (one) => Math.abs(one.x - x) < one.wide + spot.wide && Math.abs(one.y - y) < one.tall + spot.tall;
      return shows && !taken.some(meets) && taken.push(spot);
    };
    for (const mark of svg.querySelectorAll(".cases, .badge")) {
      const { left, top, width: size } = mark.getBoundingClientRect();
      const middle = { x: view.left + (left - box.left + size / 2) * unit, y: view.top + (top - box.top + size / 2) * unit };
      if (size) taken.push({ ...middle, wide: (size / 2) * unit, tall: (size / 2) * unit });
    }
    for (const pin of pins) {
      const [x, y] = pin.dataset.at.split(" ").map(Number);
      const nudge = (pins.length > 30 ? NUDGES.slice(0, 1) : NUDGES).find(([a, b]) => claim(x + a * unit, y + b * unit, 9, 9));
      pin.firstChild.setAttribute("transform", `scale(${unit}) translate(${nudge ?? 0})`);
      pin.classList.toggle("crowded", !nudge);
    }
    const texts = [];
    for (const place of places) {
      const half = (LETTER * place.name.length) / 2;
      // One name finds a signal. Its others wait until there is room, so as not to cover it.
      if (place.chief && !place.leads && place.area < 12 * half * unit ** 2) continue;
      const fits = place.chief ? (shift) => claim(place.x, place.y + shift * unit, half + 2, 7) : () => claim(place.x, place.y, half + 8, 13);
      const shift = (place.leads ? [0, 20, -20, 32, -32] : [0]).find(fits);
      if (shift === undefined) continue;
      const text = drawn("text", { x: place.x, y: place.y + (shift + 4) * unit, class: place.chief ? "chief" : "" });
      texts.push(Object.assign(text, { textContent: place.name }));
      if (texts.length > (box.width * box.height) / 11000) break;
    }
    for (const text of svg.querySelectorAll(".scale text")) text.setAttribute("font-size", 11 * unit);
    names.setAttribute("font-size", 11.5 * unit);
    names.setAttribute("stroke-width", 3 * unit);
    names.replaceChildren(...texts);
    if (svg.dataset.tiles) drawTiles(svg, view, unit);
  };

  const move = (across, down) => {
    const [wide, tall] = [width / zoom, height / zoom];
    x = Math.max(west + wide / 2, Math.min(west + width - wide / 2, x + across));
    y = Math.max(tall / 2, Math.min(height - tall / 2, y + down));
    svg.setAttribute("viewBox", `${x - wide / 2} ${y - tall / 2} ${wide} ${tall}`);
    frame.classList.toggle("zoomed", zoom > 1);
    letter();
  };
  const pointAt = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
  const magnify = (factor, about = { x, y }) => {
    const before = zoom;
    zoom = Math.max(1, Math.min(MOST_ZOOM, zoom * factor));
    move((about.x - x) * (1 - before / zoom), (about.y - y) * (1 - before / zoom));
  };

  const buttons = frame.appendChild(Object.assign(document.createElement("div"), { className: "zoom" }));
  for (const [textContent, ariaLabel, factor] of [["+", "Zoom in", 2], ["−", "Zoom out", 0.5], ["⌂", "Show the whole map", 0]]) {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent, ariaLabel, tabIndex: -1 });
    buttons.appendChild(button).addEventListener("click", () => magnify(factor));
  }
  frame.addEventListener("keydown", (event) => {
    const factor = { "+": 2, "=": 2, "-": 0.5, 0: 0 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (factor !== undefined) magnify(factor);
    else if (event.key in MOVES && zoom > 1) move(...MOVES[event.key].map((step) => (step * width) / zoom / 6));
    else return;
    event.preventDefault();
  });
  svg.addEventListener("dblclick", (event) => magnify(event.shiftKey ? 0.5 : 2, pointAt(event)));
  // The wheel goes on scrolling the page, unless the map has been chosen or Ctrl is held.
  svg.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !frame.contains(document.activeElement)) return;
    event.preventDefault();
    magnify(Math.exp(-Math.max(-100, Math.min(100, event.deltaY)) / 200), pointAt(event));
  });

  const fingers = new Map();
  svg.addEventListener("pointerdown", (event) => fingers.set(event.pointerId, event));
  for (const end of ["pointerup", "pointercancel", "pointerleave"]) {
    svg.addEventListener(end, (event) => fingers.delete(event.pointerId));
  }
  svg.addEventListener("pointermove", (event) => {
    const last = fingers.get(event.pointerId);
    if (!last) return;
    const other = [...fingers.values()].find((finger) => finger !== last);
    const apart = (one) => Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY) || 1;
    fingers.set(event.pointerId, event);
    if (other) magnify(apart(event) / apart(last), pointAt(other));
    else move(pointAt(last).x - pointAt(event).x, pointAt(last).y - pointAt(event).y);
  });
  new ResizeObserver(letter).observe(svg);
};

const makeMapsMovable = (within) => {
  for (const title of within.querySelectorAll(".picture title")) {
    title.parentNode.dataset.tip = title.textContent;
    title.remove();
  }
  within.querySelectorAll(".picture:has(.regions)").forEach(makeMovable);
  // Each picture has one label of its own, and thousands of others would only be in the way.
  within.querySelectorAll(":is(.signals, .curve, .frames) [data-tip]").forEach((part) => (part.role = part.ariaLabel = null));
};
makeMapsMovable(document);

// A row of the table and its signal on the map light up together.
const light = (event) => {
  const signal = event.target.closest?.(".triage [data-signal]")?.dataset.signal;
  document.querySelectorAll(".lit").forEach((part) => part.classList.remove("lit"));
  if (!signal) return;
  const parts = document.querySelectorAll(`[data-signal="${signal}"], [data-signals~="${signal}"]`);
  parts.forEach((part) => part.classList.add("lit"));
};
addEventListener("pointerover", light);
addEventListener("focusin", light);
for (const pin of document.querySelectorAll(".pin")) {
  pin.addEventListener("click", () => document.querySelector(`tr[data-signal="${pin.dataset.signal}"] a`)?.click());
}
