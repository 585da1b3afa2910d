// The controls, and which charts each of them redraws.

const CONTROLS = ["scenario", "state", "period", "generator", "nearby"].filter(element);
const DAY = ["scenario", "state"];
const CHARTS = [
  ["network", drawNetwork, ...DAY, "period", "nearby"],
  ["loading", drawLoading, ...DAY, "period"],
  ["redispatch", drawRedispatch, ...DAY, "period"],
  ["unit", drawUnit, ...DAY, "generator"],
  ...["dispatch", "curtailment", "storage", "flexible_load", "dc_lines", "extensions"].map((name) => [
    name,
    overTheDay(name),
    ...DAY,
  ]),
  ["prices", drawPrices, "scenario"],
  ["bus_prices", drawBusPrices, "scenario", "period"],
].filter(([name]) => element(`${name}-chart`));

const main = document.querySelector("main");
const holds = (scenario, state) => Boolean(data.scenarios[scenario]?.days[state]);
// Let the browser paint, and take the reader's next move.
const pause = () => new Promise((resume) => setTimeout(resume));
// The last view that was unpacked, and the one that each chart has.
let shown = {};
const drawn = {};

async function chosenView() {
  const view = Object.fromEntries(CONTROLS.map((id) => [id, Number(element(id).value)]));
  view.period -= 1;
  view.nearby = element("nearby")?.checked;
  view.lost = data.states.find(({ at }) => at === view.state).lost;
  const { days, prices } = data.scenarios[view.scenario];
  const stays = view.scenario === shown.scenario;
  view.normal = stays ? shown.normal : await unpack(days[0]);
  view.prices = stays ? shown.prices : await unpack(prices);
  if (stays && view.state === shown.state) view.day = shown.day;
  else view.day = view.state ? await unpack(days[view.state], view.normal) : view.normal;
  return view;
}

function distanceFromSight(name) {
  const { top, bottom } = element(`${name}-chart`).getBoundingClientRect();
  return Math.max(0, top - innerHeight, -bottom);
}

/** Draw the charts in sight first, and stop as soon as the reader chooses something else. */
async function draw(isLatest) {
  if (!isLatest()) return;
  const view = (shown = await chosenView());
  const stale = CHARTS.filter(([name, , ...needs]) =>
    needs.some((id) => !drawn[name] || view[id] !== drawn[name][id]),
  );
  stale.sort(([a], [b]) => distanceFromSight(a) - distanceFromSight(b));
  for (const [name, drawChart] of stale) {
    await drawChart(view);
    drawn[name] = view;
    await pause();
    if (!isLatest()) return;
  }
}

// One drawing at a time, so that a slow one cannot paint over a later choice.
let drawing = drawOverview();
function redraw() {
  element("period-shown").value = data.periods[element("period").value - 1];
  main.ariaBusy = "true";
  const mine = drawing.then(() => draw(() => drawing === mine)).catch(console.error);
  drawing = mine;
  mine.then(() => (main.ariaBusy = String(drawing !== mine)));
}

/** Move the controls. A page that lacks the state in that scenario takes one that has it. */
function show({ scenario, state, period }) {
  const holder = [scenario, ...Object.keys(data.scenarios)].find((each) => holds(each, state));
  if (holder === undefined) return;
  element("scenario").value = holder;
  element("state").value = state;
  if (period !== undefined) element("period").value = period + 1;
  for (const option of element("scenario").options) option.disabled = !holds(option.value, state);
  redraw();
}

function jumpTo(view) {
  show(view);
  element("detail").scrollIntoView();
}

async function drawOverview() {
  if (element("outages-chart")) {
    (await plot("outages")).on("plotly_click", ({ points: [{ data: trace, x, y }] }) => {
      const { dearest, worst } = data;
      const cell = { scenario: dearest[y][x - 1], period: x - 1 };
      jumpTo(trace.type === "bar" ? worst[y] : { ...worst[y], ...cell });
    });
  }
  await pause();
  await plot("costs");
}

function offerStates() {
  const groups = Map.groupBy(data.states, ({ at, matters }) =>
    matters ? "Outages that matter, in their rank" : at ? "Other outages" : "No outage",
  );
  for (const [label, states] of groups) {
    const group = Object.assign(document.createElement("optgroup"), { label });
    group.append(...states.map(({ name, at }) => new Option(name, at)));
    element("state").append(group);
  }
}

offerStates();
element("scenario").append(
  ...Object.keys(data.scenarios).map((at) => new Option(data.scenarioNames[at], at)),
);
element("generator").append(...data.generators.map((name, at) => new Option(name, at)));
element("generator").value = data.opening.generator;
for (const id of CONTROLS) {
  element(id).addEventListener("input", () =>
    show({ scenario: element("scenario").value, state: element("state").value }),
  );
}
for (const button of document.querySelectorAll("[data-view]")) {
  button.addEventListener("click", () => jumpTo(JSON.parse(button.dataset.view)));
}
for (const button of document.querySelectorAll("[data-save]")) {
  button.addEventListener("click", () => saveAsSvg(button.dataset.save));
}
show(data.opening);
