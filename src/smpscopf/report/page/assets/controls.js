// The controls, and which charts each of them redraws.

const CHOICES = ["scenario", "state", "period", "generator"];
const CONTROLS = [...CHOICES, "nearby"].filter(element);
const DAY = ["scenario", "state"];
const CHARTS = [
  ["network", drawNetwork, ...DAY, "period", "nearby"],
  ["loading", drawLoading, ...DAY, "period"],
  ["redispatch", drawRedispatch, ...DAY, "period"],
  ["unit", drawUnit, ...DAY, "generator"],
  ...[
    ...["dispatch", "curtailment", "storage", "flexible_load", "dc_lines"],
    ...["phase_shifters", "taps", "shunts", "interfaces", "extensions"],
  ].map((name) => [name, overTheDay(name), ...DAY]),
  ["prices", drawPrices, "scenario"],
  ["bus_prices", drawBusPrices, "scenario", "period"],
].filter(([name]) => element(`${name}-chart`));

const main = document.querySelector("main");
const hasCharts = (scenario, state) => Boolean(data.scenarios[scenario]?.days[state]);
const holds = (scenario, state) =>
  hasCharts(scenario, state) || Boolean(data.actions?.days[scenario]?.[state]);
const scenarios = Object.keys({ ...data.scenarios, ...data.actions?.days });
// Let the browser paint, and take the reader's next move.
const pause = () => new Promise((resume) => setTimeout(resume));
// The last view that was unpacked, and the one that each chart has.
let shown = {};
const drawn = {};

function chosen() {
  const view = Object.fromEntries(CONTROLS.map((id) => [id, Number(element(id).value)]));
  return { ...view, period: view.period - 1, nearby: element("nearby")?.checked };
}

async function withDays(view) {
  view.lost = data.states.find(({ at }) => at === view.state).lost[data.firstAlike[view.period]];
  const { days, prices } = data.scenarios[view.scenario];
  const stays = view.scenario === shown.scenario;
  view.normal = stays ? shown.normal : await unpack(days[0]);
  view.prices = stays ? shown.prices : prices && (await unpack(prices));
  if (stays && view.state === shown.state) view.day = shown.day;
  else view.day = view.state ? await unpack(days[view.state], view.normal) : view.normal;
  view.unsolved = view.day.voltage.block(view.period).some(Number.isNaN);
  return view;
}

function distanceFromSight(name) {
  const { top, bottom } = element(`${name}-chart`).getBoundingClientRect();
  return Math.max(0, top - innerHeight, -bottom);
}

/** Draw the charts in sight first, and stop as soon as the reader chooses something else. */
async function draw(isLatest) {
  if (!isLatest()) return;
  const choice = chosen();
  if (data.actions) await showActions(choice);
  const isDrawn = hasCharts(choice.scenario, choice.state);
  element("charts").classList.toggle("absent", !isDrawn);
  element("undrawn").hidden = isDrawn;
  if (!isDrawn) return;
  const view = (shown = await withDays(choice));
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
  const holder = [scenario, ...scenarios].find((each) => holds(each, state));
  if (holder === undefined) return;
  element("scenario").value = holder;
  element("state").value = state;
  if (period !== undefined) element("period").value = period + 1;
  for (const option of element("scenario").options) option.disabled = !holds(option.value, state);
  openLimitsOf(String(state));
  redraw();
}

/** The reader's own opening and closing lasts until another state is chosen. */
let opened;
function openLimitsOf(state) {
  if (state === opened || !element("binding")) return;
  opened = state;
  const lists = [...document.querySelectorAll("#binding details")];
  for (const list of lists) list.open = list.dataset.state === state;
  element("unlisted").hidden = lists.some(({ open }) => open);
}

/** The address keeps the choice, for a reload or a link. */
function remember() {
  const choice = new URLSearchParams(CHOICES.map((id) => [id, element(id).value]));
  history.replaceState(null, "", `#${choice}`);
}

function recall() {
  const choice = new URLSearchParams(location.hash.slice(1));
  const [scenario, state, period, generator] = CHOICES.map((id) => parseInt(choice.get(id)));
  element("generator").value = generator in data.generators ? generator : data.opening.generator;
  const isHeld = holds(scenario, state) && period - 1 in data.periods;
  show(isHeld ? { scenario, state, period: period - 1 } : data.opening);
}

/** A chart that follows the controls says what it shows, in its title and its file's name. */
async function saveAsSvg(name) {
  await drawing;
  const chart = element(`${name}-chart`);
  const [, , ...follows] = CHARTS.find(([each]) => each === name) ?? [];
  const words = follows
    .filter((id) => CHOICES.includes(id) && !element(id).closest("[hidden]"))
    .map((id) => element(id).selectedOptions?.[0].text ?? element("period-shown").value)
    .join(", ");
  const layout = structuredClone(chart.layout);
  const size = { width: chart.clientWidth, height: chart.clientHeight };
  if (words) {
    // As `plotly_text` in charts/theme.py.
    const text = words.replace(/[&<>$%]/g, (letter) => `&#${letter.charCodeAt(0)};`);
    layout.title = { text, font: { size: 13 }, x: 0.01, y: 1, yanchor: "top", pad: { t: 6 } };
    layout.margin.t = 100;
    size.height += 80;
  }
  const filename = `${name} ${words}`.replace(/[^\p{L}\p{N}_]+/gu, " ").trim().slice(0, 120);
  return Plotly.downloadImage({ data: chart.data, layout }, { format: "svg", filename, ...size });
}

function jumpTo(view) {
  show(view);
  remember();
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
  if (element("costs-chart")) await plot("costs");
}

function offerStates() {
  const groups = Map.groupBy(data.states, ({ at, matters }) =>
    matters ? "Outages that matter, in their rank" : at ? "Other outages" : "No outage",
  );
  for (const [label, states] of groups) {
    const group = create("optgroup", { label });
    group.append(...states.map(({ name, at }) => new Option(name, at)));
    element("state").append(group);
  }
}

offerStates();
element("scenario").append(...scenarios.map((at) => new Option(data.scenarioNames[at], at)));
element("generator").append(...data.generators.map((name, at) => new Option(name, at)));
for (const id of CONTROLS) {
  element(id).addEventListener("input", () =>
    show({ scenario: element("scenario").value, state: element("state").value }),
  );
  element(id).addEventListener("change", remember);
}
for (const button of document.querySelectorAll("[data-view]")) {
  button.addEventListener("click", () => jumpTo(JSON.parse(button.dataset.view)));
}
for (const button of document.querySelectorAll("[data-save]")) {
  button.addEventListener("click", () => saveAsSvg(button.dataset.save));
}
// Charts are not drawn again for paper, so the page keeps its width and is scaled to fit.
addEventListener("beforeprint", () => main.style.setProperty("--drawn-width", main.offsetWidth));
addEventListener("hashchange", recall);
recall();
