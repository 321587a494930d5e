// One candidate after another, in three planes.

const CUT_NAMES = ["Its plane: y and x", "From the side: z and x", "From the side: z and y"];

function cut(jpeg, view) {
  const size = data.cellsAcross;
  // Four ticks point at it, and leave it free.
  const [middle, gap, tick] = [size / 2, 1, 0.5];
  const ticks = [1, -1].map((side) => `M${middle + side * gap},${middle}h${side * tick} M${middle},${middle + side * gap}v${side * tick}`);
  const drawing = svg("svg", { viewBox: `0 0 ${size} ${size}` }, picture(jpeg, size, size), svg("path", { d: ticks.join(" ") }));
  return html("figure", {}, drawing, html("figcaption", {}, CUT_NAMES[view]));
}

function showCandidate() {
  const candidate = data.candidates[work.answers.length];
  byId("cuts").replaceChildren(...(candidate?.planes.map(cut) ?? []));
  byId("cuts").hidden = !candidate;
  byId("candidates-done").hidden = Boolean(candidate);
  const count = (answer) => work.answers.filter((each) => each === answer).length;
  byId("candidates-tally").textContent = `${work.answers.length} of ${data.candidates.length} seen: ${count(1)} yes, ${count(0)} no`;
  fill(byId("candidates-progress"), { max: data.candidates.length, value: work.answers.length }, []);
}

function answer(isCell) {
  if (work.answers.length < data.candidates.length) work.answers.push(isCell);
  keep("MARKS.csv");
  showCandidate();
}

byId("yes").onclick = () => answer(1);
byId("no").onclick = () => answer(0);
byId("skip").onclick = () => answer(null);
byId("back").onclick = () => {
  work.answers.pop();
  keep("MARKS.csv");
  showCandidate();
};
byId("save-marks").onclick = () => {
  const rows = work.answers.flatMap((isCell, number) => {
    const { place, whose } = data.candidates[number];
    return isCell === null ? [] : [[place, isCell, whose].join(",")];
  });
  saveTable("MARKS.csv", [data.marksHeader, ...rows]);
};
