// The page's data, and what all charts share. The scripts are joined into one module.

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);

const INK = "#1c2733";
const COLOURS = [
  "#4e79a7", "#f28e2b", "#76b7b2", "#b07aa1", "#edc948", "#9c755f",
  "#a0cbe8", "#ff9da7", "#2f4b7c", "#d4a6c8",
];
const colour = (position) => COLOURS[position % COLOURS.length];

const positions = (count) => [...Array(count).keys()];
const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Plotly reads tags and entities in its labels, so every user's name passes through here. */
const asText = (name) =>
  name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const busNames = data.buses.number.map((number, bus) => {
  const name = data.buses.name[bus];
  return name === String(number) ? `bus ${number}` : `bus ${number} (${asText(name)})`;
});

/** An array by (state, period, element), as `data.py` packed it. */
async function unpack({ width, decimals, gzip }) {
  const bytes = Uint8Array.from(atob(gzip), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const values = new Float32Array(await new Response(stream).arrayBuffer());
  const at = (state, period, item) =>
    Number(values[(state * data.periods.length + period) * width + item].toFixed(decimals));
  return {
    block: (state, period) => positions(width).map((item) => at(state, period, item)),
    day: (state, item = 0) => data.periods.map((_, period) => at(state, period, item)),
  };
}

function plot(id, traces, { xaxis, yaxis, ...layout }) {
  const axis = { gridcolor: "#edf0f3", zerolinecolor: "#c3ccd6", automargin: true };
  const common = {
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    margin: { l: 56, r: 12, t: 12, b: 36 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
    barmode: "relative",
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, exponentformat: "none", separatethousands: true, ...yaxis },
  };
  return Plotly.react(id, traces, { ...common, ...layout }, {
    responsive: true,
    displaylogo: false,
    // Named one by one, as the default set may offer to upload the chart.
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  });
}

const colourBar = (text) => ({ title: { text, side: "right" }, thickness: 10, outlinewidth: 0 });
const titled = (text) => ({ title: { text, standoff: 8 } });
