// The controls, and which charts each of them redraws.

const CONTROLS = ["scenario", "state", "period", "generator"];
const CHARTS = [
  ["network", drawNetwork, "scenario", "state", "period"],
  ["fullest", drawFullest, "scenario", "state", "period"],
  ["dispatch", drawDispatch, "scenario", "state"],
  ["unit", drawUnit, "scenario", "state", "generator"],
  ["curtailment", drawCurtailment, "scenario", "state"],
  ["storage", drawStorage, "scenario", "state"],
  ["flexible", drawFlexible, "scenario", "state"],
  ["prices", drawPrices, "scenario"],
  ["bus-prices", drawBusPrices, "scenario", "period"],
].filter(([id]) => element(id));

const main = document.querySelector("main");
let shown = {};

async function unpackScenario(scenario) {
  const arrays = Object.entries(data.details[scenario]);
  return Object.fromEntries(
    await Promise.all(arrays.map(async ([name, packed]) => [name, await unpack(packed)])),
  );
}

async function draw() {
  const view = Object.fromEntries(CONTROLS.map((id) => [id, Number(element(id).value)]));
  view.period -= 1;
  view.detail =
    view.scenario === shown.scenario ? shown.detail : await unpackScenario(view.scenario);
  const stale = CHARTS.filter(([, , ...needs]) => needs.some((id) => view[id] !== shown[id]));
  await Promise.all(stale.map(([, drawChart]) => drawChart(view)));
  shown = view;
}

// One drawing at a time, so that a slow one cannot paint over a later choice.
let drawing = drawCosts();
function redraw() {
  element("period-shown").value = element("period").value;
  main.ariaBusy = "true";
  const mine = drawing.then(draw).catch(console.error);
  drawing = mine;
  mine.then(() => (main.ariaBusy = String(drawing !== mine)));
}

function offer(id, names, values = positions(names.length)) {
  element(id).append(...values.map((value) => new Option(names[value], value)));
}

offer("scenario", data.scenarios.name, Object.keys(data.details));
offer("state", data.states.name);
offer("generator", data.generators);
for (const id of CONTROLS) element(id).addEventListener("input", redraw);
redraw();
