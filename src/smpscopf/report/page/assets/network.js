// The network in another scenario, state or period, as charts/network.py draws it.

const LOST = "out of service";
const UNRATED = "no rating";
const UNSOLVED = "no solution";
const BAND_COLOURS = new Map(grid.bands.map(([name, , colour]) => [name, colour]));
// A view of the outage's surroundings takes in about this many buses.
const NEARBY_BUSES = 60;

function circuitsAt({ day, state, period, lost, unsolved }) {
  const branches = day.loading.block(period).map((loading, at) => {
    const ratings = grid.ratings[state ? 1 : 0][at];
    const rating = ratings[period % ratings.length];
    let [band] = grid.bands.find(([, below]) => loading < below) ?? grid.bands.at(-1);
    if (!rating) band = UNRATED;
    if (unsolved) band = UNSOLVED;
    if (lost.branch.includes(at)) band = LOST;
    const status = BAND_COLOURS.has(band) ? `${loading.toFixed(1)}% of ${rating}` : band;
    return { at, band, loading, tip: `${grid.names.branch[at]}<br>${status}` };
  });
  const dcLines = day.dc_flow.block(period).map((flow, at) => {
    const isLost = lost.dc_line.includes(at);
    const tip = `${grid.names.dc_line[at]}<br>${isLost ? LOST : `${flow} MW`}`;
    return { at: branches.length + at, band: isLost ? LOST : "DC line", tip };
  });
  return [...branches, ...dcLines];
}

/** The tooltips, colours and rings of the buses at these positions. */
function busesAt({ day, period, lost, unsolved }, all) {
  const [voltage, shed, unmetP, unmetQ] = ["voltage", "load_shed", "unmet_p", "unmet_q"].map(
    (name) => day[name].block(period),
  );
  const color = voltage.map((value, at) => (lost.bus.includes(at) ? null : value));
  const live = unsolved ? [1] : all.map((at) => color[at]).filter((value) => value !== null);
  const level = (at) => (unsolved ? UNSOLVED : `${voltage[at].toFixed(3)} pu`);
  const beyond = day.voltage_broken?.block(period) ?? [];
  const hovertext = all.map(
    (at) =>
      `${grid.names.bus[at]}<br>${color[at] === null ? "cut off" : level(at)}` +
      (shed[at] ? `<br>${shed[at]} MW shed` : "") +
      (unmetP[at] || unmetQ[at] ? `<br>${unmetP[at]} MW, ${unmetQ[at]} Mvar unmet` : ""),
  );
  return {
    hovertext,
    marker: {
      color: all.map((at) => color[at]),
      cmin: Math.min(...live) - 0.001,
      cmax: Math.max(...live) + 0.001,
    },
    rings: {
      "voltage beyond its limits": all.filter((at) => beyond[at]),
      "load shed": all.filter((at) => shed[at]),
      "balance unmet": all.filter((at) => unmetP[at] || unmetQ[at]),
      "unit or shunt lost": [...lost.generator.map((at) => grid.generator_bus[at]), ...lost.shunt],
      "cut off": lost.bus,
    },
  };
}

/** The buses around what the state has lost, and axes that fit them. */
function surroundings({ lost }) {
  const bus = lost.shunt[0] ?? grid.generator_bus[lost.generator[0]];
  const centre = grid.paths[lost.branch[0]]?.map((path) => path[1]) ?? grid.positions[bus];
  if (!centre) return null;
  const away = ([x, y]) => Math.max(Math.abs(x - centre[0]), Math.abs(y - centre[1]));
  const ends = lost.branch.slice(0, 1).map((at) => away(grid.paths[at].map((path) => path[0])));
  const nearby = Float64Array.from(grid.positions, away).sort()[NEARBY_BUSES];
  const reach = 1.1 * Math.max(nearby, ...ends);
  const around = (middle) => ({ visible: false, range: [middle - reach, middle + reach] });
  const buses = positions(grid.positions.length).filter((at) => away(grid.positions[at]) <= reach);
  return { buses, axes: { xaxis: around(centre[0]), yaxis: around(centre[1]) } };
}

/** Zoomed in, there is room to name the buses where something is amiss. */
function namesNear(bands, rings) {
  const ends = [LOST, ...grid.bands.slice(-2).map(([name]) => name)]
    .flatMap((band) => bands.get(band) ?? [])
    .flatMap(({ at }) => grid.branch_ends[at] ?? []);
  const named = [...new Set([...ends, ...Object.values(rings).flat()])];
  const [x, y] = [0, 1].map((xy) => named.map((at) => grid.positions[at][xy]));
  return { x, y, text: named.map((at) => grid.ticks.bus[at]) };
}

function drawNetwork(view) {
  const near = view.nearby && surroundings(view);
  const buses = near ? near.buses : positions(grid.positions.length);
  const inSight = new Set(buses);
  const circuits = circuitsAt(view).filter(
    ({ at }) => grid.branch_ends[at]?.some((bus) => inSight.has(bus)) ?? true,
  );
  const bands = Map.groupBy(circuits, ({ band }) => band);
  const { hovertext, marker, rings } = busesAt(view, buses);
  const change = (trace) => {
    if (trace.name === "names") return near ? namesNear(bands, rings) : {};
    if (trace.name === "branches") {
      const [x, y] = [trace.x, trace.y].map((all) => circuits.map(({ at }) => all[at]));
      return { x, y, hovertext: circuits.map(({ tip }) => tip) };
    }
    if (trace.name === "buses") {
      const all = [trace.x, trace.y, trace.marker.symbol];
      const [x, y, symbol] = all.map((values) => buses.map((at) => values[at]));
      const size = near ? 9 : trace.marker.size;
      return { x, y, hovertext, marker: { ...trace.marker, ...marker, symbol, size } };
    }
    const [x, y] = [0, 1].map(
      (xy) =>
        rings[trace.name]?.map((at) => grid.positions[at][xy]) ??
        (bands.get(trace.name) ?? []).flatMap(({ at }) => [...grid.paths[at][xy], null]),
    );
    return { x, y };
  };
  // The reader's own zoom is kept until the place to look at changes.
  const uirevision = near ? `near ${view.state}` : "whole";
  return plot("network", change, { uirevision, ...near?.axes, ...saying("network", view.unsolved) });
}

const whyNone = (name, bars, { unsolved }) => saying(name, !bars.length && !unsolved, unsolved);

function drawLoading(view) {
  const shown = circuitsAt(view)
    .filter(({ band }) => BAND_COLOURS.has(band))
    .sort((a, b) => b.loading - a.loading)
    .slice(0, grid.most_bars);
  const bars = {
    y: shown.map(({ at }) => grid.ticks.branch[at]),
    x: shown.map(({ loading }) => loading),
    marker: { color: shown.map(({ band }) => BAND_COLOURS.get(band)) },
    hovertext: shown.map(({ tip }) => tip),
  };
  return plot("loading", () => bars, whyNone("loading", shown, view));
}

function drawRedispatch(view) {
  const { day, normal, period } = view;
  const [before, after] = [normal, day].map(({ generation }) => generation.block(period));
  const move = after.map((output, at) => round(output - before[at], data.powerDecimals));
  const shown = positions(move.length)
    .filter((at) => move[at])
    .sort((a, b) => Math.abs(move[b]) - Math.abs(move[a]))
    .slice(0, grid.most_bars);
  const bars = {
    y: shown.map((at) => grid.ticks.generator[at]),
    x: shown.map((at) => move[at]),
    hovertext: shown.map((at) => `${grid.names.generator[at]}<br>${before[at]} to ${after[at]} MW`),
  };
  return plot("redispatch", () => bars, whyNone("redispatch", shown, view));
}
