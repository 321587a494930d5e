// The specimens, and what speaks against trusting the comparison.

const reportLink = ({ name, report }) => (report ? html("a", { href: report.split("/").map(encodeURIComponent).join("/") }, name) : name);

function showAnimal(animal) {
  const { verdict, reasons, outlier, thumbnail } = animal;
  const tag = (tone, words) => html("span", { class: `tag ${tone}` }, words);
  return html(
    "div",
    { class: verdict === "failed" ? "animal left-out" : "animal", title: reasons.join(" ") },
    html("img", { src: jpegAddress(thumbnail), alt: "" }),
    html("b", {}, reportLink(animal)),
    tag(verdict, verdict),
    outlier ? tag("failed", "outlier") : "",
  );
}

function cautionsAbout({ name, verdict, reasons = [], channelsOff = [], outlier, oddness, oddestMeasure }) {
  if (verdict === "failed") return [`${name} is left out, since its registration failed. ${reasons.join(" ")}`];
  return [
    verdict === "doubtful" && `The registration of ${name} is ${verdict}, and it is kept. ${reasons.join(" ")}`,
    ...channelsOff.map((channel) => `Channel ${channel} of ${name} is off its specimen. Set channels.${channel}.align to true.`),
    outlier && `${name} is ${oddness.toFixed(1)} times as far from the others as is usual, in ${oddestMeasure}. It is kept.`,
  ].filter(Boolean);
}

function showTotals() {
  const normalised = data.measures.filter(({ levels, isOfInterest }) => levels.length && isOfInterest && data.measures.length < 4);
  const columns = [
    ...Object.entries(data.totals).map(([name, totals]) => [`${name}, total`, totals]),
    ...normalised.map(({ name, levels }) => [`${name}, level`, levels]),
  ];
  const heading = (name, style = "") => html("th", { class: style, title: name }, name);
  const head = html("tr", {}, ...["Specimen", "Group", ...data.traits].map((name) => heading(name)), ...[...columns.map(([name]) => name), "Oddness"].map((name) => heading(name, "number")));
  const lines = data.animals.map((animal, i) =>
    html(
      "tr",
      {},
      ...[reportLink(animal), data.groups[animal.group], ...animal.traits].map((content) => html("td", {}, content)),
      ...columns.map(([, values]) => html("td", { class: "number" }, formatNumber(values[i]))),
      html("td", { class: animal.outlier ? "number found" : "number", title: animal.oddestMeasure }, animal.verdict === "failed" ? "left out" : animal.oddness ? animal.oddness.toFixed(1) : "–"),
    ),
  );
  byId("totals").append(html("thead", {}, head), html("tbody", {}, ...lines));
}

function showAnimals() {
  byId("title").append(data.model || (data.terms.length === 1 ? data.terms[0].words : data.groups.join(", ")));
  const sizes = data.groups.map((name, group) => `${name}: n = ${data.members[group].length}`);
  const leftOut = (why, names) => (names.length ? [`left out ${why}: ${names.join(", ")}`] : []);
  byId("subtitle").append([...sizes, ...leftOut("by name", data.leftOut), ...leftOut("as unfinished", data.unfinished)].join(" · "));
  const cautions = [...data.cautions, ...data.animals.flatMap(cautionsAbout)];
  data.groups.forEach((name, group) => {
    if (!data.model && data.members[group].length < data.fewestAnimals) {
      cautions.push(`${name} has fewer than ${data.fewestAnimals} usable animals, so it has effects but no p values.`);
    }
    if (!data.sections) return;
    const cards = data.animals.filter((animal) => animal.group === group).map(showAnimal);
    const mark = html("i", { class: "swatch", style: `background: ${setColour(group)}` });
    byId("animals").append(html("h3", {}, mark, name), html("div", { class: "herd" }, ...cards));
  });
  showTotals();
  byId("cautions").hidden = cautions.length === 0;
  byId("cautions").lastChild.append(...cautions.map((caution) => html("li", {}, caution)));
}
