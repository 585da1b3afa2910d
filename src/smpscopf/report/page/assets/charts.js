// The day's dispatch and prices, in another scenario or state.

/** As `filled` in charts/day.py. */
const overTheDay = (name) => (view) => {
  const changes = data.charts[name].data.map(({ meta }) => {
    if (!meta) return {};
    const y = (meta.normal ? view.normal : view.day)[meta.array].day(meta.columns);
    const repeats = meta.normal && !view.state;
    return { y, visible: (y.some(Boolean) || !meta.optional) && !repeats };
  });
  const bars = changes.filter((_, at) => data.charts[name].data[at].type === "bar");
  const acts = bars.some(({ y }) => y.some(Boolean));
  return plot(name, (_, at) => changes[at], saying(name, !acts));
};

const unitLimits = await unpack(data.units);

function drawUnit({ day, normal, state, generator }) {
  const arrays = {
    ...unitLimits,
    "normal state": normal.generation,
    "after the outage": state ? day.generation : null,
  };
  return plot("unit", ({ name }) => {
    const y = arrays[name]?.day([generator]) ?? [];
    return { y, visible: y.some(Number.isFinite) };
  });
}

function drawPrices({ scenario, prices }) {
  const z = grid.names.bus.map((_, bus) => prices.price.day([bus]));
  return plot("prices", () => ({ z, ...data.scenarios[scenario].priceScale }));
}

const drawBusPrices = ({ prices, period }) =>
  plot("bus_prices", () => ({ y: prices.price.block(period) }));
