// What is done after the chosen outage, from the days that page/actions.py packed.

const sentence = (text) => text[0].toUpperCase() + text.slice(1);
const listing = (items) => new Intl.ListFormat("en-GB").format(items);
const fixed = (value, decimals) =>
  value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
// The rows of the table `actions` that are shown.
let toCopy = [];

function changeOf([at, item, before, after]) {
  const kind = data.actions.kinds[at];
  const [element, name, where] = data.actions.elements[`${at} ${item}`];
  const size = round(Math.abs(after - before), kind.decimals);
  const amount = `${size.toLocaleString("en", { maximumFractionDigits: 9 })} ${kind.unit}`.trim();
  return { at, kind, element, name, where, before, after, size, amount };
}

function actionCells({ kind, where, before, after, amount }) {
  const words = kind.words[after > before ? 0 : 1];
  const action = words.replace(/{(\w+)}/g, (_, key) => ({ where, amount })[key]);
  return [action, fixed(before, kind.decimals), fixed(after, kind.decimals), kind.unit];
}

function limitCells([what, value, limit, unit]) {
  const decimals = unit === "pu" ? 5 : data.powerDecimals + 2;
  return [what, fixed(value, decimals), fixed(limit, decimals), unit];
}

function fill(id, rows) {
  element(id).hidden = !rows.length;
  const cell = (text, at) =>
    create("td", { textContent: at ? text : sentence(text), className: at % 3 ? "number" : "" });
  const body = create("tbody");
  for (const cells of rows) body.insertRow().append(...cells.map(cell));
  element(id).querySelector("tbody").replaceWith(body);
}

/** The answer's class and words. */
function answer({ actions, left, lost }) {
  const count = `${actions.length.toLocaleString("en")} action${actions.length === 1 ? "" : "s"}`;
  if (left.length && actions.length) return ["insecure", `Not secure, even with ${count}.`];
  if (left.length) return ["insecure", "Not secure, and no action is taken."];
  if (actions.length) return ["shedding", `Secure with ${count}.`];
  if (!lost.some(({ kind }) => kind.dim === "bus")) return ["secure", "No action needed."];
  return ["shedding", "No action needed, but load is cut off."];
}

function reason({ actions, breaks, reasons }) {
  if (!actions.length) return "";
  if (breaks.some(([, value]) => value === null)) {
    return (
      "If nobody acts, the power flow has no solution. So units are shown from their share of " +
      "the change in output, and voltages from the normal state."
    );
  }
  if (breaks.length) return reasons.length ? `The actions also ${listing(reasons)}.` : "";
  const why = reasons.length
    ? `The actions only ${listing(reasons)}.`
    : "That costs no more, so these actions are not needed: they are one answer of many.";
  return `If nobody acts, no limit of the network breaks. ${why}`;
}

/** The periods that have an action or a broken limit, as links. */
function periodLinks(day, { scenario, state }) {
  const busy = Object.keys(day).filter((period) => day[period].actions || day[period].left);
  if (data.periods.length === 1 || !busy.length) return [];
  const links = busy.map(Number).map((period) =>
    create("button", {
      textContent: data.periodTicks[period],
      title: data.periods[period],
      onclick: () => jumpTo({ scenario, state, period }),
    }),
  );
  return links.flatMap((link, at) => [at ? ", " : "Acted on or not secure: ", link]);
}

async function showActions(view) {
  const { scenario, state, period } = view;
  const packed = data.actions.days[scenario]?.[state];
  const day = packed ? await unzipped(packed).json() : {};
  const { actions = [], lost = [], breaks = [], left = [], reasons = [] } = day[period] ?? {};
  const changes = { actions: actions.map(changeOf), lost: lost.map(changeOf) };
  const block = { ...changes, breaks, left, reasons: reasons.flat() };

  const unknown = state ? "Its actions are not on this page." : "Choose an outage to see its actions.";
  const [className, textContent] = packed ? answer(block) : ["", unknown];
  Object.assign(element("action-answer"), { className, textContent });
  element("action-reason").textContent = reason(block);
  element("action-periods").replaceChildren(...periodLinks(day, view));
  const losses = block.lost.map(
    ({ kind, amount, where }) => `${amount} of ${kind.dim === "bus" ? "load at " : ""}${where}`,
  );
  element("action-lost").textContent = `Lost with the outage: ${listing(losses)}.`;
  element("action-lost").hidden = !losses.length;
  const largestFirst = block.actions.toSorted((a, b) => a.at - b.at || b.size - a.size);
  fill("action-left", left.map(limitCells));
  fill("action-breaks", breaks.filter(([, value]) => value !== null).map(limitCells));
  fill("action-list", largestFirst.map(actionCells));

  const keys = {
    scenario: data.scenarioNames[scenario],
    state: data.states.find(({ at }) => at === state).key,
    ...data.actions.periods[period],
  };
  toCopy = block.actions.map(({ kind, element, name, before, after, where }) => ({
    ...keys, kind: kind.name, element, name, before, after, unit: kind.unit, where,
  }));
  element("copied").value = "";
}

/** Text stays one cell and no formula, as `as_text` in files/cells.py keeps it. */
function asCell(value) {
  if (typeof value === "number") return value;
  const text = value.replace(/[\t\r\n]/g, " ").replace(/^(?=[' ]*[=+\-@])/, "'");
  return text.includes('"') ? `"${text.replaceAll('"', '""')}"` : text;
}

element("copy")?.addEventListener("click", async () => {
  const rows = [Object.keys(toCopy[0]), ...toCopy.map(Object.values)];
  const text = rows.map((row) => `${row.map(asCell).join("\t")}\n`).join("");
  try {
    await navigator.clipboard.writeText(text);
    element("copied").value = "Copied.";
  } catch {
    element("copied").value = "The browser refused. Select the table and copy it.";
  }
});
