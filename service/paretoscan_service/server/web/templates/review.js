
// Choosing a region on any map offers to explain it. A click cannot simply leave, since two of them zoom.
const explaining = document.querySelector("main").dataset.explain;
for (const frame of explaining ? document.querySelectorAll(".movable") : []) {
  const link = frame.appendChild(Object.assign(document.createElement("a"), { className: "button why screen", hidden: true }));
  frame.addEventListener("click", (event) => {
    const label = event.target.closest(".regions [data-tip]")?.dataset.tip;
    if (!label) return;
    const address = new URL(explaining, location);
    address.searchParams.set("label", label);
    Object.assign(link, { href: address, textContent: `Explain ${label.replace(/: .*/, "")}`, hidden: false });
  });
}
