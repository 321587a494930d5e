// What has been answered and marked so far, and how it leaves the page.

const STORAGE_KEY = `pellucid-marking-${data.identity}`;

function restoredWork() {
  // answers: 1, 0 or null for each candidate so far. marks: by tile, each as [plane, down, along], the last two in µm.
  const fresh = { answers: [], marks: data.tiles.map(() => []), finishedTiles: 0, unsaved: {} };
  try {
    return JSON.parse(localStorage.getItem(STORAGE_KEY)) ?? fresh;
  } catch {
    return fresh;
  }
}
const work = restoredWork();

function keep(file, unsaved = true) {
  work.unsaved[file] = unsaved;
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify(work));
  } catch {
    // Some browsers give a local file no storage. The warning on leaving remains.
  }
}

function saveTable(file, lines) {
  const table = new Blob([`${lines.join("\n")}\n`], { type: "text/csv" });
  html("a", { href: URL.createObjectURL(table), download: file }).click();
  keep(file, false);
}

const picture = (jpeg, width, height) =>
  svg("image", { href: `data:image/jpeg;base64,${jpeg}`, width, height, preserveAspectRatio: "none" });

addEventListener("beforeunload", (event) => {
  if (Object.values(work.unsaved).includes(true)) event.preventDefault();
});
