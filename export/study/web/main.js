showAnimals();
if (data.measures.length > 0) new RegionView();

fillChoices("map", data.sections.maps.map(({ name }) => name));
fillChoices("layer", LAYERS.map(([name]) => name));
// Without any test, the first layer would be blank.
if (data.members.slice(0, 2).some(({ length }) => length < data.fewestAnimals)) byId("layer").value = 1;
byId("map").onchange = byId("layer").onchange = showMap;
if (data.sections.maps.length > 0) showMap();

for (const button of document.querySelectorAll("[data-saves]")) button.onclick = () => saveFigure(button.dataset.saves);
