// Each further channel laid over the specimen.

function describeChannel(name, { finding, shift_um: shift, turn_degrees: turn, scales, agreement }) {
  const move = () => `${Math.round(shift)} µm, with a turn of ${turn.toFixed(1)}°`;
  const evidence = `${Math.round(100 * agreement)}% of the image agrees.`;
  const stretch = () => `scaled by ${scales[2].toFixed(3)} to ${scales[0].toFixed(3)}`;
  return {
    rigid: () => ["good", "aligned rigidly", `It was moved by ${move()}. ${evidence}`],
    affine: () => ["good", "aligned affinely", `It was moved by ${move()}, and ${stretch()}. ${evidence}`],
    in_place: () => ["good", "in place", "It lies on the specimen as it was imaged."],
    off: () => ["failed", "off", `It is off by ${move()}, so its numbers are wrong. Set channels.${name}.align to true.`],
    unchecked: () => ["doubtful", "not checked", "It shares too little with the specimen to tell whether it is in place."],
  }[finding]();
}

async function overlay(specimen, channel) {
  const images = await Promise.all([specimen, channel].map(decodeJpeg));
  const { width, height } = images[0];
  const canvas = html("canvas", { width, height });
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  const [magenta, green] = images.map((image) => {
    pen.drawImage(image, 0, 0);
    return pen.getImageData(0, 0, width, height);
  });
  for (let at = 1; at < magenta.data.length; at += 4) magenta.data[at] = green.data[at];
  pen.putImageData(magenta, 0, 0);
  return canvas;
}

async function showChannels(findings, pictures) {
  for (const [name, found] of Object.entries(findings)) {
    const [tone, tag, sentence] = describeChannel(name, found);
    const rows = html("div", { class: "columns" });
    const aligned = ["rigid", "affine"].includes(found.finding);
    for (const [key, caption] of [["assumed", "As imaged"], ["fitted", aligned ? "Aligned" : "As it would be if aligned"]]) {
      if (!pictures[name][0][key]) continue;
      const cuts = await Promise.all(pictures[name].map((cut) => overlay(cut.specimen, cut[key])));
      rows.append(html("figure", {}, html("div", { class: "cuts" }, ...cuts), html("figcaption", { class: "note" }, caption)));
    }
    const heading = html("p", {}, html("b", {}, name), " ", html("span", { class: `tag ${tone}` }, tag), " ", sentence);
    byId("channels").append(html("div", { class: "channel" }, heading, rows));
    byId("channels").hidden = false;
  }
}
