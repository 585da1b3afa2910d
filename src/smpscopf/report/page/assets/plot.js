// The page's data, and what all charts share. The scripts are joined into one module.
// Each chart comes whole from report/charts/; the scripts only put another view's values into it.

const element = (id) => document.getElementById(id);
const create = (tag, properties) => Object.assign(document.createElement(tag), properties);
const data = JSON.parse(element("data").textContent);
const { grid } = data;

const positions = (count) => [...Array(count).keys()];
const sum = (values) => values.reduce((total, value) => total + value, 0);
const round = (value, decimals) => Number(value.toFixed(decimals)) + 0;

function unzipped(text) {
  const zipped = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([zipped]).stream().pipeThrough(new DecompressionStream("gzip")));
}

/** Arrays by period and element, as `packing.py` packed them, or as differences from `base`. */
async function unpack({ arrays, gzip }, base) {
  const planes = new Uint8Array(await unzipped(gzip).arrayBuffer());
  const count = planes.length / 4;
  const bytes = new Uint8Array(planes.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = planes[(at & 3) * count + (at >> 2)];
  const counts = new Float32Array(bytes.buffer);
  if (base) for (let at = 0; at < count; at++) counts[at] += base.counts[at];

  const periods = data.periods.length;
  const found = { counts };
  let start = 0;
  for (const [name, width, decimals] of arrays) {
    const own = counts.subarray(start, (start += width * periods));
    const value = (period, item) => own[item * periods + period] / 10 ** decimals;
    found[name] = {
      block: (period) => positions(width).map((item) => value(period, item)),
      day: (items = positions(width)) =>
        positions(periods).map((period) =>
          round(sum(items.map((item) => value(period, item))), decimals),
        ),
    };
  }
  return found;
}

/** Draw a chart with changes to each of its traces, and to its layout. */
function plot(name, change = () => ({}), layout = {}) {
  const chart = data.charts[name];
  const traces = chart.data.map((trace, at) => ({ ...trace, ...change(trace, at) }));
  // Plotly writes the ranges that it finds into the layout.
  const whole = { modebar: { orientation: "v" }, ...structuredClone(chart.layout), ...layout };
  return Plotly.react(`${name}-chart`, traces, whole, {
    responsive: true,
    displaylogo: false,
    // Named one by one, as the default set may offer to upload the chart.
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
  });
}

/** The layout that shows or hides each of a chart's reasons for having nothing to draw. */
const saying = (name, ...visible) => ({
  annotations: (data.charts[name].layout.annotations ?? []).map((note, at) => ({
    ...note,
    visible: visible[at],
  })),
});
