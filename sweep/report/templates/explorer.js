// Shows the slice that the controls choose, from the numbers that explorer.py has packed.
// A user's words only ever become text nodes.
"use strict";

const CLEAR = 1, RAISES = 2, LOWERS = 4, DOUBTFUL = 8;
const LEADING = 3;
const DAY = 86400000;
const ARRAYS = { f8: Float64Array, f4: Float32Array, u4: Uint32Array, u1: Uint8Array };

const section = document.getElementById("explore");
const data = JSON.parse(document.getElementById("explore-data").textContent);
const part = (name) => document.getElementById(`explore-${name}`);
const controls = new Map(
  [...section.querySelectorAll("[data-dimension]")].map((x) => [x.dataset.dimension, x]),
);

// Numbers

const unpacked = new Map();

function numbers(packed) {
  if (!unpacked.has(packed)) {
    const bytes = Uint8Array.from(atob(packed[1]), (letter) => letter.charCodeAt(0));
    unpacked.set(packed, new ARRAYS[packed[0]](bytes.buffer));
  }
  return unpacked.get(packed);
}

/** The position in C order of the chosen slice. Given `times`, that of its course's first point. */
function sliceOf(output, times) {
  let slice = 0;
  for (const [name, size] of output.dimensions) {
    const isCourse = times && name === "time";
    slice = isCourse ? slice * times : slice * size + Number(controls.get(name).value);
  }
  return slice;
}

/** The five quantiles; or the baseline's value, five times. */
function quantiles(output, packed, slice) {
  const all = numbers(packed);
  return output.isSampled ? [...all.subarray(5 * slice, 5 * slice + 5)] : Array(5).fill(all[slice]);
}

function rankedRows(ranking, slice) {
  const rows = [];
  for (let i = slice * ranking.count; i < (slice + 1) * ranking.count; i++) {
    const [value, low, high, flags, parameter] = ["value", "low", "high", "flags", "parameter"].map(
      (key) => numbers(ranking[key])[i],
    );
    const [name, term] = data.parameters[parameter];
    if (!Number.isNaN(value)) rows.push({ name, term, value, low, high, flags });
  }
  return rows;
}

// Words

function number(x, digits = 3) {
  const size = Math.abs(x);
  if (!Number.isFinite(x)) return "undefined";
  if (size >= 10 ** (digits - 1) && size < 1e9) return Math.round(x).toLocaleString("en-US");
  const rounded = Number(x.toPrecision(digits));
  return size && (size < 1e-4 || size >= 1e9) ? rounded.toExponential() : String(rounded);
}

/** With as many digits as it takes for different values to look different. */
function distinguishable(values) {
  for (let digits = 3; digits < 13; digits++) {
    const texts = values.map((x) => number(x, digits));
    if (new Set(texts).size >= new Set(values).size) return texts;
  }
  return values.map((x) => number(x));
}

function day(time) {
  const start = Date.parse(`${data.dates.start.replace(" ", "T").padEnd(19, "T00:00:00")}Z`);
  const when = new Date(start + Math.round((time * data.dates.days_in_a_unit * DAY) / 1000) * 1000);
  return Number.isNaN(when.getTime()) ? "undefined" : when.toISOString().slice(0, 10);
}

function valueText(output, [lowest, , middle, , highest]) {
  const ends = [lowest, middle, highest];
  const [low, median, high] = output.isDate ? ends.map(day) : distinguishable(ends);
  if (Number.isNaN(middle)) return "has no value";
  if (output.isSampled && lowest === highest) return `is ${median}${output.unit} in nearly every sample`;
  if (!output.isSampled) {
    return `is ${output.isDate ? median : number(middle, 4)}${output.unit} ${data.baseline}`;
  }
  return `has a median of ${median}${output.unit}, and 95% of samples lie from ${low} to ${high}`;
}

function listing(items) {
  return [items.slice(0, -1).join(", "), ...items.slice(-1)].filter(Boolean).join(" and ");
}

function driverText(ranking, rows) {
  const clear = rows.filter((row) => row.flags & CLEAR);
  const counts = (row) => Math.abs(row.value) >= ranking.slight * Math.abs(clear[0].value);
  const leading = clear.filter(counts).slice(0, LEADING);
  if (!rows.length) return `The parameters cannot be ranked by ${ranking.title} there: the output does not vary, or too few samples have a value.`;
  if (!leading.length) return "No parameter's effect on it can be told from noise.";
  return `By ${ranking.title}, it is driven most by ${listing(leading.map((row) => row.term))}.`;
}

function doubts(output, ranking, rows, slice) {
  const hasValue = !Number.isNaN(quantiles(output, output.values, slice)[2]);
  const flagged = hasValue && [output.unreliable, ranking?.unreliable].some((x) => x && numbers(x)[slice]);
  return [
    ...data.doubts,
    flagged && "Too many runs gave no number here, so this is unreliable.",
    rows.some((row) => row.flags & DOUBTFUL) &&
      `An effect here is strong but not monotone, which ${ranking.title} misses: choose another index.`,
    output.note && `Note: ${output.note}`,
  ].filter(Boolean);
}

// Elements

function html(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** Names in backticks become code. */
function withCode(text) {
  return text.split(/`([^`]+)`/).map((piece, i) => (i % 2 ? html("code", "", piece) : piece));
}

const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

// Drawing

function scale(low, high, from, to) {
  const margin = high - low > 1e-6 * Math.abs(high) ? 0 : 0.05 * Math.abs(high) || 1;
  const [start, end] = [low - margin, high + margin];
  const place = (x) => from + ((x - start) / (end - start)) * (to - from);
  place.ticks = (most) => {
    const power = 10 ** Math.floor(Math.log10((end - start) / most));
    const step = power * [1, 2, 5, 10].find((x) => (end - start) / (x * power) <= most);
    const first = Math.ceil(start / step);
    return Array.from({ length: Math.floor(end / step) - first + 1 }, (_, i) => (first + i) * step);
  };
  return place;
}

/** The stretches of points that have values, so that a gap stays one. */
function stretches(points) {
  const found = [[]];
  for (const point of points) {
    if (point.values.every(Number.isFinite)) found.at(-1).push(point);
    else found.push([]);
  }
  return found.filter((stretch) => stretch.length);
}

function drawCourse(output) {
  const holder = part("course"), times = data.time.along, first = sliceOf(output, times.length);
  const points = times.map((time, i) => ({ time, values: quantiles(output, output.course, first + i) }));
  const known = points.flatMap((point) => point.values).filter(Number.isFinite);
  part("readout").textContent = "";
  if (!known.length) return holder.replaceChildren();

  const width = holder.clientWidth, height = 260, bottom = height - 38;
  const [least, most] = [Math.min(...known), Math.max(...known)];
  const y = scale(!output.isDate && 0 < least && least < most / 2 ? 0 : least, most, bottom, 10);
  const levels = y.ticks(5), labels = output.isDate ? levels.map(day) : distinguishable(levels);
  const left = 12 + 7.5 * Math.max(...labels.map((label) => label.length));
  const x = scale(times[0], times.at(-1), left, width - (data.dates ? 40 : 20));
  const stops = x.ticks(Math.max(Math.floor((width - left) / (data.dates ? 110 : 60)), 2));
  const stopLabels = data.dates ? stops.map(day) : distinguishable(stops);
  const corners = (stretch, k) => stretch.map((p) => `${x(p.time)},${y(p.values[k])}`);
  const band = (stretch, k) => [...corners(stretch, k), ...corners(stretch, 4 - k).reverse()];
  const chosen = x(data.time.stops[controls.get("time").value]);
  const dot = svg("circle", { r: 4, visibility: "hidden" });
  const title = data.dates ? "date" : `time${data.time.unit && ` (${data.time.unit})`}`;
  const picture = svg(
    "svg",
    { width, height, role: "img", "aria-label": `${output.name} over time` },
    ...levels.flatMap((level, i) => [
      svg("line", { class: "rule", x1: left, x2: width, y1: y(level), y2: y(level) }),
      svg("text", { x: left - 6, y: y(level) + 4, "text-anchor": "end" }, labels[i]),
    ]),
    ...stops.map((stop, i) => svg("text", { x: x(stop), y: bottom + 16 }, stopLabels[i])),
    svg("text", { x: (left + width) / 2, y: height - 4 }, title),
    ...stretches(points).flatMap((stretch) => [
      ...[0, 1].map((k) => svg("polygon", { points: band(stretch, k).join(" ") })),
      svg("polyline", { points: [...corners(stretch, 2), corners(stretch, 2).at(-1)].join(" ") }),
    ]),
    svg("line", { class: "chosen", x1: chosen, x2: chosen, y1: 0, y2: bottom }),
    dot,
  );

  function nearest(among, event) {
    const at = event.clientX - picture.getBoundingClientRect().left;
    const distances = among.map((time) => Math.abs(x(time) - at));
    return distances.indexOf(Math.min(...distances));
  }
  picture.addEventListener("pointermove", (event) => {
    const { time, values } = points[nearest(times, event)], isKnown = Number.isFinite(values[2]);
    const when = data.dates ? day(time) : `time ${Number(time.toPrecision(6))}`;
    part("readout").textContent = `At ${when}, it ${valueText(output, values)}.`;
    dot.setAttribute("visibility", isKnown ? "visible" : "hidden");
    dot.setAttribute("transform", isKnown ? `translate(${x(time)} ${y(values[2])})` : "");
  });
  picture.addEventListener("click", (event) => {
    controls.get("time").value = nearest(data.time.stops, event);
    show();
  });
  holder.replaceChildren(picture);
}

function drawRanking(output, ranking, rows) {
  const [up, down] = output.isDate ? ["delays it", "hastens it"] : ["raises it", "lowers it"];
  const ends = rows.flatMap((row) => [row.value, row.low, row.high]).filter(Number.isFinite);
  const reach = Math.max(...ends.map(Math.abs), Number(ranking.isBounded));
  const x = scale(ranking.isSigned ? -reach : Math.min(0, ...ends), reach, 0, 100);
  const text = (value) => (ranking.isBounded ? value.toFixed(3).replace(/^-(0\.0+)$/, "$1") : number(value));

  function span(className, from, to) {
    const element = html("span", className);
    element.style.left = `${x(Math.min(from, to))}%`;
    element.style.width = `${Math.abs(x(to) - x(from))}%`;
    return element;
  }
  function line({ name, term, value, low, high, flags }) {
    const effect = flags & RAISES ? up : flags & LOWERS ? down : "";
    const kind = `bar${ranking.isSigned && value > 0 ? " raising" : ""}${flags & CLEAR ? "" : " noise"}`;
    const hasInterval = Number.isFinite(high - low);
    const row = html(
      "tr",
      "",
      Object.assign(html("th", "", name), { scope: "row" }),
      html("td", "track", span(kind, 0, value), span("zero", 0, 0), hasInterval ? span("interval", low, high) : ""),
      html("td", "value", flags & CLEAR ? text(value) : `(${text(value)})`),
      html("td", "effect", effect),
    );
    const interval = hasInterval ? `; 95% interval ${text(low)} to ${text(high)}` : "";
    row.title = `${term.replaceAll("`", "")}: ${ranking.title} ${text(value)}${interval}`;
    return row;
  }
  const cut = ranking.count < ranking.of ? `, for the first ${ranking.count} of ${ranking.of}` : "";
  const lines = ranking.hasIntervals ? "Lines span 95% intervals." : "";
  const said = [`${capitalised(ranking.meaning)}${cut}.`, ranking.caveat, lines];
  part("meaning").replaceChildren(...withCode(said.join(" ")));
  part("ranking").replaceChildren(...rows.map(line));
}

// The controls

let hasChosenScenario = false; // until then, each output opens in one where it varies

function show() {
  const output = data.outputs[part("output").value], slice = sliceOf(output);
  const ranking = output.rankings[part("measure").value];
  const rows = ranking ? rankedRows(ranking, slice) : [];
  const settings = output.dimensions.map(([x]) => data.settings[x][controls.get(x).value]);
  const value = `${output.term} ${valueText(output, quantiles(output, output.values, slice))}.`;
  const isClause = (text = "") => text.startsWith("where ");
  const joined = settings.map((x, i) => (isClause(x) && isClause(settings[i - 1]) ? x.replace("where", "and") : x));
  const said = capitalised([...joined, value].join(", "));
  part("sentence").replaceChildren(...withCode(ranking ? `${said} ${driverText(ranking, rows)}` : said));
  part("doubts").replaceChildren(
    ...doubts(output, ranking, rows, slice).map((text) => html("p", "warnings", ...withCode(text))),
  );
  part("over-time").hidden = !output.course || data.time.along.length < 2;
  part("indices").hidden = !rows.length;
  part("bands").hidden = !output.isSampled;
  if (output.course) {
    const slider = controls.get("time"), label = data.settings.time[slider.value].replace(/^at /, "");
    slider.setAttribute("aria-valuetext", label);
    part("time").textContent = label;
  }
  if (!part("over-time").hidden) drawCourse(output);
  if (rows.length) drawRanking(output, ranking, rows);
}

/** Offers the controls that the chosen output has, and keeps the chosen index if it has that. */
function chooseOutput() {
  const output = data.outputs[part("output").value], measure = part("measure");
  const own = output.dimensions.map(([name]) => name), before = measure.selectedOptions[0]?.text;
  for (const [name, control] of controls) control.closest("label").hidden = !own.includes(name);
  measure.replaceChildren(...output.rankings.map((x, i) => new Option(x.title, i, false, x.title === before)));
  measure.closest("label").hidden = output.rankings.length < 2;
  if (!hasChosenScenario && own.includes("scenario")) controls.get("scenario").value = output.scenario;
}

part("output").addEventListener("input", chooseOutput);
controls.get("scenario")?.addEventListener("input", () => (hasChosenScenario = true));
section.addEventListener("input", show);
window.addEventListener("resize", show);
for (const hidden of document.querySelectorAll(".needs-script")) hidden.hidden = false;
chooseOutput();
show();
