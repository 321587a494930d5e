// The specimens, and what speaks against trusting the comparison.

function showAnimal({ name, verdict, reasons, outlier, oddness, oddestMeasure, thumbnail }) {
  const tag = (tone, words) => html("span", { class: `tag ${tone}` }, words);
  const failed = verdict === "failed";
  return html(
    "div",
    { class: failed ? "animal left-out" : "animal", title: reasons.join(" ") },
    html("img", { src: jpegAddress(thumbnail), alt: "" }),
    html("b", {}, name),
    tag(verdict, verdict),
    outlier ? tag("failed", "outlier") : "",
    html("small", { class: "note", title: oddestMeasure }, failed ? "left out" : oddness ? `oddness ${oddness.toFixed(1)}` : ""),
  );
}

function cautionsAbout({ name, verdict, reasons, channelsOff, outlier, oddness, oddestMeasure }) {
  if (verdict === "failed") return [`${name} is left out, since its registration failed. ${reasons.join(" ")}`];
  return [
    verdict !== "good" && `The registration of ${name} is ${verdict}, and it is kept. ${reasons.join(" ")}`,
    ...channelsOff.map((channel) => `Channel ${channel} of ${name} is off its specimen. Set channels.${channel}.align to true.`),
    outlier && `${name} is ${oddness.toFixed(1)} times as far from its group as is usual, in ${oddestMeasure}. It is kept.`,
  ].filter(Boolean);
}

function showAnimals() {
  byId("title").append(data.groups.length === 2 ? describePair(data.pairs[0]) : data.groups.join(", "));
  byId("subtitle").append(data.groups.map((name, group) => `${name}: n = ${data.members[group].length}`).join(" · "));
  const cautions = [...data.cautions, ...data.animals.flatMap(cautionsAbout)];
  data.groups.forEach((name, group) => {
    const cards = data.animals.filter((animal) => animal.group === name).map(showAnimal);
    const mark = html("i", { class: "swatch", style: `background: ${groupColour(group)}` });
    byId("animals").append(html("h3", {}, mark, name), html("div", { class: "herd" }, ...cards));
    if (data.members[group].length >= data.fewestAnimals) return;
    cautions.push(`${name} has fewer than ${data.fewestAnimals} usable animals, so it has effects but no p values.`);
  });
  byId("cautions").hidden = cautions.length === 0;
  byId("cautions").lastChild.append(...cautions.map((caution) => html("li", {}, caution)));
}
