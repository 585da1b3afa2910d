// The network in one scenario, state and period.

// A branch takes the first band that its loading, in per cent, is below.
const BANDS = [
  { name: "under 50%", below: 50, color: "#a9bccd", width: 1.6 },
  { name: "50 to 75%", below: 75, color: "#4e8fc0", width: 2.4 },
  { name: "75 to 90%", below: 90, color: "#e9c13b", width: 3.2 },
  { name: "90% or more", below: 99.95, color: "#ee8425", width: 4 },
  { name: "at its limit", below: 100.05, color: "#c9252d", width: 5 },
  { name: "overloaded", below: Infinity, color: "#7a0177", width: 6 },
];
const UNRATED = { name: "no rating", color: "#d5dae0", width: 1.6 };
const LOST = { name: "out of service", color: INK, width: 2, dash: "dot" };
const MOST_BUS_LABELS = 120;
const MOST_BARS = 15;

/** Each branch as its two ends and a middle, which is moved aside to part parallel branches. */
function branchPaths() {
  const { from, to } = data.branches;
  const pairs = from.map((bus, branch) => [bus, to[branch]].sort((a, b) => a - b));
  const corridors = Map.groupBy(positions(pairs.length), (branch) => String(pairs[branch]));
  return pairs.map((pair, branch) => {
    const [[x0, y0], [x1, y1]] = pair.map((bus) => data.buses.position[bus]);
    const parallel = corridors.get(String(pair));
    const aside = 0.2 * (parallel.indexOf(branch) - (parallel.length - 1) / 2);
    return {
      x: [x0, (x0 + x1) / 2 - aside * (y1 - y0), x1],
      y: [y0, (y0 + y1) / 2 + aside * (x1 - x0), y1],
    };
  });
}
const paths = branchPaths();

function branchesAt({ detail, state, period }) {
  return detail.loading.block(state, period).map((loading, branch) => {
    const rating = data.branches[state ? "emergencyRating" : "rating"][branch];
    let band = BANDS.find(({ below }) => loading < below) ?? BANDS.at(-1);
    if (rating === null) band = UNRATED;
    if (data.states.lostBranches[state].includes(branch)) band = LOST;
    const name = data.branches.name[branch];
    const status = band.below ? `${loading.toFixed(1)}% of ${rating} MVA` : band.name;
    return { ...paths[branch], name, loading, band, text: `${name}<br>${status}` };
  });
}

function drawNetwork(view) {
  const branches = branchesAt(view);
  const lines = [UNRATED, ...BANDS, LOST].map((band) => {
    const members = branches.filter((branch) => branch.band === band);
    return {
      name: band.name,
      x: members.flatMap(({ x }) => [...x, null]),
      y: members.flatMap(({ y }) => [...y, null]),
      mode: "lines",
      line: { color: band.color, width: band.width, dash: band.dash, shape: "spline" },
      hoverinfo: "skip",
    };
  });
  // Plotly shows a tooltip at points only, so each branch gets an unseen one.
  const middles = {
    name: "branches",
    x: branches.map(({ x }) => x[1]),
    y: branches.map(({ y }) => y[1]),
    mode: "markers",
    marker: { opacity: 0, color: branches.map(({ band }) => band.color) },
    hovertext: branches.map(({ text }) => text),
    hoverinfo: "text",
    showlegend: false,
  };
  return plot("network", [...lines, middles, busMarkers(view)], {
    xaxis: { visible: false },
    yaxis: { visible: false },
    margin: { l: 0, r: 0, t: 12, b: 0 },
    hovermode: "closest",
    uirevision: "keep the zoom",
  });
}

function busMarkers({ detail, state, period }) {
  const { position, number, generates } = data.buses;
  const voltage = detail.voltage.block(state, period);
  return {
    name: "buses",
    x: position.map(([x]) => x),
    y: position.map(([, y]) => y),
    mode: number.length > MOST_BUS_LABELS ? "markers" : "markers+text",
    text: number.map(String),
    textposition: "top right",
    textfont: { size: number.length > 20 ? 11 : 14 },
    hovertext: voltage.map((value, bus) => `${busNames[bus]}<br>${value.toFixed(3)} pu`),
    hoverinfo: "text",
    showlegend: false,
    marker: {
      size: Math.max(5, Math.min(22, 85 / Math.sqrt(number.length))),
      symbol: generates.map((yes) => (yes ? "square" : "circle")),
      line: { color: INK, width: 1 },
      color: voltage,
      cmin: data.voltageRange[0],
      cmax: data.voltageRange[1],
      colorscale: [[0, "#762a83"], [0.5, "#f7f7f7"], [1, "#1b7837"]],
      colorbar: { ...colourBar("voltage, pu"), len: 0.45 },
    },
  };
}

function drawFullest(view) {
  const fullest = branchesAt(view)
    .filter(({ band }) => band.below)
    .sort((a, b) => b.loading - a.loading)
    .slice(0, MOST_BARS);
  const bars = {
    type: "bar",
    orientation: "h",
    y: fullest.map(({ name }) => name.replace("branch ", "")),
    x: fullest.map(({ loading }) => loading),
    marker: { color: fullest.map(({ band }) => band.color) },
    texttemplate: "%{x:.1f}",
    textangle: 0,
    hovertext: fullest.map(({ text }) => text),
    hoverinfo: "text",
  };
  return plot("fullest", [bars], {
    xaxis: { ...titled("% of rating"), range: [0, Math.max(100, ...bars.x)] },
    yaxis: { type: "category", range: [Math.max(fullest.length, 8) - 0.5, -0.5], ticksuffix: " " },
  });
}
