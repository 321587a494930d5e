const click = (id) => () => byId(id).click();
const KEYS = {
  candidates: { y: click("yes"), n: click("no"), s: click("skip"), backspace: click("back") },
  tiles: { enter: click("next-tile"), backspace: click("last-tile"), arrowup: () => movePlane(-1), arrowdown: () => movePlane(1) },
};

function showPart(shown) {
  for (const part of Object.keys(KEYS)) {
    byId(part).hidden = part !== shown;
    byId(`show-${part}`).setAttribute("aria-pressed", part === shown);
  }
}

for (const part of Object.keys(KEYS)) {
  byId(`show-${part}`).onclick = () => showPart(part);
  byId(`show-${part}`).hidden = data[part].length === 0;
}
addEventListener("keydown", (event) => {
  const act = KEYS[byId("tiles").hidden ? "candidates" : "tiles"][event.key.toLowerCase()];
  if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  // A key that is held down must not answer what nobody has seen.
  if (!event.repeat || event.key.startsWith("Arrow")) act();
});
byId("brightness").oninput = ({ target }) => document.body.style.setProperty("--brightness", 2 ** target.value);

showCandidate();
showTile();
showPart(data.candidates.length > 0 ? "candidates" : "tiles");
