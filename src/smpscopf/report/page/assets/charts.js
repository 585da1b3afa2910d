// Costs, the day's dispatch and prices.

const GREEN = "#59a14f";
const RED = "#c9252d";
const PRICE_COLOURS = [
  [0, "#2166ac"], [0.4, "#b5d5e8"], [0.5, "#f4f4f2"], [0.6, "#f9c6ab"], [1, "#b2182b"],
];

const periodAxis = {
  ...titled(data.periodName),
  range: [0.5, data.periods.length + 0.5],
  dtick: Math.ceil(data.periods.length / 12),
  showgrid: false,
};
const bars = (name, y, color) => ({ type: "bar", name, x: data.periods, y, marker: { color } });
const line = (name, y, color, dash) => ({
  name,
  x: data.periods,
  y,
  mode: y.length > 1 ? "lines" : "markers",
  line: { color, dash, width: 2 },
});
const total = (days) => data.periods.map((_, period) => sum(days.map((day) => day[period])));

function plotDay(id, traces, { yaxis, ...layout } = {}) {
  // Or a series of zeros would get an axis of thousandths.
  const autorangeoptions = { include: [0, 1] };
  return plot(id, traces, {
    xaxis: periodAxis,
    yaxis: { ...titled("MW"), hoverformat: ",.1f", autorangeoptions, ...yaxis },
    hovermode: "x unified",
    bargap: data.periods.length > 1 ? 0.2 : 0.8,
    showlegend: true,
    ...layout,
  });
}

function drawCosts() {
  const { name, probability, cost } = data.scenarios;
  const traces = data.components
    .map((component, column) => ({
      type: "bar",
      name: component.replaceAll("_", " "),
      x: name.map(asText),
      y: cost.map((row) => row[column]),
      customdata: probability,
      marker: { color: colour(column) },
      hovertemplate: "%{x}, probability %{customdata:.3~%}<br>%{y:,.2f}",
    }))
    .filter(({ y }, column) => column === 0 || y.some((value) => Math.abs(value) >= 0.5));
  return plot("scenario-costs", traces, {
    xaxis: { ...titled("scenario"), type: "category", showgrid: false },
    yaxis: titled("currency"),
    bargap: name.length < 3 ? 0.7 : 0.2,
    showlegend: true,
  });
}

function drawDispatch({ detail, state }) {
  const day = (unit) => detail.generation.day(state, unit);
  // Chosen in the normal state, so that a unit keeps its colour from one state to the next.
  const energy = data.generators.map((_, unit) => sum(detail.generation.day(0, unit)));
  const largest = positions(energy.length).sort((a, b) => energy[b] - energy[a]);
  const others = largest.splice(COLOURS.length);
  const named = largest.sort((a, b) => a - b);
  const net = (array, names) => total(names.map((_, item) => array.day(state, item)));
  const rest = [
    bars(`${others.length} other generators`, total(others.map(day)), "#c5ccd3"),
    bars("renewables", detail.renewables.day(state), GREEN),
    bars("storage", net(detail.storageOutput, data.storage), "#6a3d9a"),
    bars("flexible load", net(detail.loadRelief, data.flexibleLoads), "#17becf"),
    bars("load curtailed", detail.loadCurtailed.day(state), RED),
  ];
  const traces = [
    ...named.map((unit, place) => bars(data.generators[unit], day(unit), colour(place))),
    ...rest.filter(({ y }) => y.some(Boolean)),
    line("load, without losses", data.load, INK),
  ];
  return plotDay("dispatch", traces, { legend: { traceorder: "reversed" } });
}

function drawUnit({ detail, state, generator }) {
  const traces = [bars("normal state", detail.generation.day(0, generator), "#a0cbe8")];
  if (state) traces.push(line("after the outage", detail.generation.day(state, generator), RED));
  if (data.schedule) traces.push(line("schedule", data.schedule[generator], INK, "dash"));
  return plotDay("unit", traces);
}

function drawCurtailment({ detail, state }) {
  const traces = [
    bars("renewables", detail.renewablesCurtailed.day(state), GREEN),
    bars("load", detail.loadCurtailed.day(state), RED),
  ];
  return plotDay("curtailment", traces, { annotations: noneIfIdle(traces) });
}

function drawStorage({ detail, state }) {
  const power = deviceBars(data.storage, detail.storageOutput, state);
  const levels = power.map(({ name }, store) => ({
    ...line(`${name}, MWh`, detail.stateOfCharge.day(state, store), colour(store), "dot"),
    yaxis: "y2",
  }));
  const yaxis2 = {
    ...titled("MWh"),
    overlaying: "y",
    side: "right",
    rangemode: "tozero",
    tickmode: "auto",
    showgrid: false,
    zeroline: false,
    automargin: true,
  };
  return plotDay("storage", [...power, ...levels], { yaxis2, annotations: noneIfIdle(power) });
}

function drawFlexible({ detail, state }) {
  const traces = deviceBars(data.flexibleLoads, detail.loadRelief, state);
  return plotDay("flexible", traces, { annotations: noneIfIdle(traces) });
}

const deviceBars = (names, array, state) =>
  names.map((name, item) => ({
    ...bars(asText(name), array.day(state, item), colour(item)),
    opacity: 0.75,
  }));

function noneIfIdle(traces) {
  if (traces.some(({ y }) => y.some((value) => value !== 0))) return [];
  const middle = { xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false };
  return [{ ...middle, text: "None in this scenario and state", bgcolor: "white" }];
}

function drawPrices({ detail }) {
  const z = busNames.map((_, bus) => detail.price.day(0, bus));
  const missing = z.flat().every(Number.isNaN);
  element("no-prices").hidden = !missing;
  element("price-charts").hidden = missing;
  if (missing) return null;
  const sorted = Float64Array.from(z.flat()).sort();
  const map = {
    type: "heatmap",
    x: data.periods,
    y: busNames,
    z,
    // Centred on the median, so that congestion stands out whichever way it moves the price.
    zmid: sorted[Math.floor(sorted.length / 2)],
    colorscale: PRICE_COLOURS,
    colorbar: colourBar("currency/MWh"),
    hovertemplate: `%{y}, ${data.periodName} %{x}<br>%{z:,.2f}<extra></extra>`,
  };
  return plot("prices", [map], {
    xaxis: periodAxis,
    yaxis: { type: "category", autorange: "reversed" },
  });
}

function drawBusPrices({ detail, period }) {
  const y = detail.price.block(0, period);
  const trace = {
    type: "bar",
    x: data.buses.number.map(String),
    y,
    marker: { color: colour(0) },
    customdata: busNames,
    hovertemplate: "%{customdata}<br>%{y:,.2f}<extra></extra>",
  };
  return plot("bus-prices", [trace], {
    xaxis: { ...titled("bus"), type: "category", nticks: 16, tickangle: 0, showgrid: false },
    yaxis: titled("currency/MWh"),
  });
}
