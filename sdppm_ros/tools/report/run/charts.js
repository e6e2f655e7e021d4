"use strict";
// Numbers and times as text, and the charts. page.js holds the rest of the page.

const BAND = 1.96, BINS = 400, MOST_DISCS = 300, MOST_NAMES = 30;
const INK = "#1d2329", BLUE = "#1f6fb2", RED = "#b3261e", AMBER = "#b87800", GREY = "#8f969e";
const CAN_DRAG = !matchMedia("(pointer: coarse)").matches; // a finger must still scroll the page

// What the reader has chosen. It outlasts each new document.
const view = {range: null, isUtc: false, search: "", sort: {}, chosen: null, showsAll: {}};
let report = null;

const $ = selector => document.querySelector(selector);
const asText = text => text.replace(/[&<>]/g, letter => `&#${letter.charCodeAt(0)};`); // for Plotly
const range = () => view.range || [report.span[0], Math.max(report.span[1], report.span[0] + 1)];

// ---- Text

function fixed(value, decimals) {
  if (value === null || !isFinite(value)) return "–";
  return decimals > 12 ? value.toPrecision(6) : value.toFixed(Math.max(decimals, 0));
}
const figure = (value, digits = 4) => value === null ? "–" : String(+value.toPrecision(digits));
const withUnit = (text, series) => `${text} ${series.unit}`.trim();
const amount = (value, series) => withUnit(fixed(value, series.decimals), series);

function plusMinus(mean, sigma, series) {
  const decimals = sigma > 0 ? 1 - Math.floor(Math.log10(sigma)) : series.decimals;
  return withUnit(`${fixed(mean, decimals)} ± ${fixed(sigma, decimals)}`, series);
}

function duration(seconds) {
  if (seconds === null) return "–";
  const units = [["days", 86400, 3], ["h", 3600, 3], ["min", 60, 15], ["s", 1, -Infinity]];
  const [unit, size] = units.find(([, size, least]) => seconds >= least * size);
  return `${+(seconds / size).toFixed(1)} ${unit}`;
}

const isDated = time => time > 3e8 && time < 1e10;
const zoneName = () => view.isUtc ? "UTC" : Intl.DateTimeFormat().resolvedOptions().timeZone;
const zoneOffset = time => view.isUtc ? 0 : -60 * new Date(1000 * time).getTimezoneOffset();

// A date and a time of day in the chosen zone, or seconds on the log's own clock.
function moment(time) {
  if (!isDated(time)) return `${+time.toFixed(1)} s`;
  return new Date(1000 * (time + zoneOffset(time))).toISOString().slice(0, 19).replace("T", " ");
}

// ---- Arrays

// The inverse of `packed` in page.py.
async function unpacked({data, decimals, first}) {
  const text = atob(data), deflated = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) deflated[k] = text.charCodeAt(k);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const width = decimals === undefined ? 8 : 4, count = planes.length / width;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < width; plane++)
    for (let k = 0; k < count; k++) bytes[k * width + plane] = planes[plane * count + k];
  if (decimals === undefined) return new Float64Array(bytes.buffer);
  const steps = new Uint32Array(bytes.buffer), values = new Float64Array(count);
  const scale = 10 ** Math.abs(decimals);
  for (let k = 0; k < count; k++) {
    first += (steps[k] >>> 1) ^ -(steps[k] & 1);
    values[k] = decimals < 0 ? first * scale : first / scale;
  }
  return values;
}
const allUnpacked = columns => Promise.all(columns.map(unpacked));

// How many of the rising `times` are before `time`.
function bisect(times, time) {
  let low = 0, high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1; else high = middle;
  }
  return low;
}

// The rows in view and one to either side. If they are many: each bin's least and greatest of
// each of the `measures`, so that no peak is hidden.
function rowsInView(times, measures) {
  const [from, to] = range(), rows = new Set();
  const first = Math.max(bisect(times, from) - 1, 0), last = Math.min(bisect(times, to) + 1, times.length);
  const every = Math.ceil((last - first) / BINS);
  for (let start = first; start < last; start += every) {
    for (const measure of measures) {
      let least = start, most = start;
      for (let k = start; k < Math.min(start + every, last); k++) {
        if (measure(k) < measure(least)) least = k;
        if (measure(k) > measure(most)) most = k;
      }
      rows.add(least).add(most);
    }
  }
  if (last > first) rows.add(first).add(last - 1);
  return [...rows].sort((a, b) => a - b);
}

// ---- Charts over time

function timeAxis(element) {
  const [from, to] = range(), least = (to - from) / Math.max(2, element.clientWidth / 105);
  const axis = {range: [from, to], gridcolor: "#e8ecef", zeroline: false};
  if (!isDated(from)) return {...axis, ticksuffix: " s", exponentformat: "none"};
  const steps = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200];
  const step = steps.find(each => each >= least) || 86400 * Math.ceil(least / 86400);
  const tickvals = [], ticktext = [];
  let day = "";
  for (let local = Math.ceil((from + zoneOffset(from)) / step) * step; ; local += step) {
    const time = local - zoneOffset(local - zoneOffset(from));
    if (time > to) break;
    const [date, clock = ""] = moment(time).split(" "), hours = clock.slice(0, step < 60 ? 8 : 5);
    tickvals.push(time);
    ticktext.push(step >= 86400 ? date : date === day ? hours : `${hours}<br>${date}`);
    day = date;
  }
  return {...axis, tickvals, ticktext, tickangle: 0};
}

function plot(element, traces, layout, config = {}) {
  const common = {
    width: element.clientWidth, height: element.clientHeight, showlegend: false,
    margin: {l: 58, r: 12, t: 6, b: 38}, font: {family: "system-ui, sans-serif", size: 12, color: INK},
    hoverlabel: {bgcolor: "#fff", bordercolor: GREY, font: {color: INK}, align: "left"},
    dragmode: CAN_DRAG && "zoom",
  };
  Plotly.react(element, traces, {...common, ...layout}, {displayModeBar: false, showTips: false, ...config});
}

function plotOverTime(element, traces, yaxis, layout = {}) {
  const isNew = !element.layout;
  yaxis = {fixedrange: true, gridcolor: "#e8ecef", zeroline: false, exponentformat: "none", automargin: true, ...yaxis};
  plot(element, traces, {xaxis: timeAxis(element), yaxis, hovermode: "closest", ...layout}, {doubleClick: false});
  if (!isNew) return;
  element.on("plotly_relayout", change => {
    if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) setRange([...element.layout.xaxis.range]);
  });
  element.on("plotly_doubleclick", () => setRange(null));
}

// The estimate that held at a time, with its band, and the last reading until then.
function describe(series, time) {
  const [[times, means, sigmas], [readAt, values, used]] = series.arrays;
  const k = bisect(times, time + 1e-6) - 1, j = bisect(readAt, time + 1e-6) - 1, lines = [moment(time)];
  if (k >= 0) {
    const [low, high] = [-BAND, BAND].map(side => fixed(means[k] + side * sigmas[k], series.decimals));
    lines.push(`estimate ${amount(means[k], series)}`, `95% band ${low} to ${high}`);
  }
  if (j >= 0) {
    const age = time - readAt[j] > 0.05 ? `, ${duration(time - readAt[j])} before` : "";
    lines.push(`reading ${amount(values[j], series)}${used[j] ? "" : " (in doubt)"}${age}`);
  }
  return lines;
}

function drawSeries(element, series, alarms) {
  const [[times, means, sigmas], [readAt, values, used]] = series.arrays, [from, to] = range();
  const edge = side => k => means[k] + side * BAND * sigmas[k];
  const hover = time => describe(series, time).map(asText).join("<br>");
  // A line is broken where nothing was recorded for a long time.
  const all = rowsInView(times, [k => means[k], edge(-1), edge(1)]), pieces = [];
  const longest = Math.max(300, 3 * report.step_time, 3 * (to - from) / BINS);
  all.forEach((k, n) => {
    const isGap = !n || (k === all[n - 1] + 1 && times[k] - times[k - 1] > longest);
    if (isGap) pieces.push([]);
    pieces.at(-1).push(k);
  });
  const joined = part => pieces.flatMap(rows => [...part(rows), null]);
  const x = rows => rows.map(k => times[k]), back = rows => [...rows].reverse();

  // A band that is wide only for a moment does not set the scale, nor does a wild reading.
  const usual = all.map(k => sigmas[k]).sort((a, b) => a - b)[Math.floor(0.95 * all.length)];
  const good = rowsInView(readAt, [k => used[k] ? values[k] : values[Math.max(k - 1, 0)]]);
  const dots = [...new Set(good.map(k => used[k] || !k ? k : k - 1))].filter(k => used[k]);
  const seen = [
    ...all.flatMap(k => [-1, 1].map(side => means[k] + side * BAND * Math.min(sigmas[k], usual))),
    ...dots.map(k => values[k]),
  ];
  let low = Math.min(...seen), high = Math.max(...seen);
  if (!seen.length) [low, high] = [0, 1];
  const reach = 3 * (high - low) || 1, within = value => Math.min(Math.max(value, low - reach), high + reach);
  const doubted = [];
  for (let k = bisect(readAt, from); k < readAt.length && readAt[k] <= to; k++) if (!used[k]) doubted.push(k);
  const crosses = doubted.map(k => within(values[k]));
  const limits = series.limits.filter(limit => limit !== null && within(limit) === limit);
  for (const value of [...crosses, ...limits]) [low, high] = [Math.min(low, value), Math.max(high, value)];
  const margin = 0.08 * (high - low) || 1;
  const points = (rows, y, marker) =>
    ({x: rows.map(k => readAt[k]), y, mode: "markers", marker, text: rows.map(k => hover(readAt[k])), hoverinfo: "text"});
  plotOverTime(element, [
    {x: joined(rows => [...x(rows), ...x(back(rows))]), y: joined(rows => [...rows.map(edge(1)), ...back(rows).map(edge(-1))]),
     mode: "none", fill: "toself", fillcolor: "rgba(31,111,178,0.2)", hoverinfo: "skip"},
    points(dots, dots.map(k => values[k]), {size: dots.length > 200 ? 2.5 : 4, color: INK, opacity: 0.5}),
    {x: joined(x), y: joined(rows => rows.map(k => means[k])), mode: "lines", line: {color: BLUE, width: 1.5},
     text: joined(rows => x(rows).map(hover)), hoverinfo: "text"},
    points(doubted, crosses, {symbol: "x-thin", size: 8, line: {color: RED, width: 2}}),
    ...limits.map(limit => ({x: [from, to], y: [limit, limit], mode: "lines", line: {color: RED, dash: "dash", width: 1}, hoverinfo: "skip"})),
    {x: alarms.map(alarm => alarm.raised), y: alarms.map(() => high + margin), mode: "markers",
     marker: {symbol: alarms.map(alarm => alarm.level === "error" ? "triangle-down" : "triangle-down-open"), size: 10,
              color: alarms.map(alarm => alarm.level === "error" ? RED : AMBER)},
     text: alarms.map(alarm => `${moment(alarm.raised)}<br>${alarm.level}: ${asText(alarm.message)}`), hoverinfo: "text"},
  ], {range: [low - margin, high + 1.8 * margin], nticks: 6}, {hoverdistance: 60});
}

function drawEvents(element) {
  const lane = (name, color, symbol, spans) => ({
    x: spans.flatMap(([from, to]) => [from, to ?? report.span[1], null]), y: spans.flatMap(() => [name, name, name]),
    text: spans.flatMap(([from, , text]) => Array(3).fill(`${moment(from)}<br>${asText(text)}`)), hoverinfo: "text",
    mode: "lines+markers", line: {color, width: 7}, marker: {color, symbol, size: 8},
  });
  const alarms = level => report.alarms.filter(a => a.level === level).map(a => [a.raised, a.cleared, `${a.name}: ${a.message}`]);
  plotOverTime(element, [
    lane("stops", INK, "square", report.stops.map(stop => [stop.start, stop.end, stopText(stop)])),
    lane("warnings", AMBER, "square", alarms("warning")),
    lane("errors", RED, "square", alarms("error")),
    {x: [null, null, null], y: ["stops", "warnings", "errors"]},
  ], {type: "category", categoryarray: ["stops", "warnings", "errors"], range: [-0.5, 2.5]}, {margin: {l: 70, r: 12, t: 6, b: 38}});
}

const robotName = number => report.robots.length > 1 ? `Robot ${number}` : "The robot";
const stopText = stop => `${robotName(stop.robot)} stood still for ${duration(stop.end - stop.start)}`;

function drawLaps(element) {
  const colours = [BLUE, "#c2570c", "#1a7046", "#7a3e9d"], symbols = ["circle", "square", "diamond", "cross", "star"];
  const traces = report.robots.flatMap((robot, n) => {
    const [times, lengths] = report.arrays.laps[n], rows = rowsInView(times, [k => lengths[k]]), color = colours[n % 4];
    return [
      {x: range(), y: Array(2).fill(robot.planned_lap_time), mode: "lines", line: {color, dash: "dash", width: 1}, hoverinfo: "skip"},
      {x: rows.map(k => times[k]), y: rows.map(k => lengths[k]), mode: "markers", marker: {color, symbol: symbols[n % 5], size: 5},
       text: rows.map(k => `${moment(times[k])}<br>${robotName(n)}: a lap of ${duration(lengths[k])}`), hoverinfo: "text"},
    ];
  });
  const title = {text: "lap (s); planned is dashed", font: {size: 12}};
  plotOverTime(element, traces, {rangemode: "tozero", title}, {margin: {l: 70, r: 12, t: 6, b: 38}});
}

// ---- Maps

function polylines([xs, ys, starts]) {
  const x = [], y = [];
  starts.forEach((isStart, k) => {
    if (isStart && k) { x.push(null); y.push(null); }
    x.push(xs[k]); y.push(ys[k]);
  });
  return {x, y, mode: "lines", hoverinfo: "skip"};
}

function plotMap(element, traces, layout) {
  const axis = name => ({title: {text: `${name} (m)`, standoff: 4}, gridcolor: "#e8ecef", zeroline: false, exponentformat: "none"});
  const buttons = [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]];
  plot(element, traces, {
    xaxis: axis("x"), yaxis: {...axis("y"), scaleanchor: "x"}, hovermode: "closest", uirevision: "kept",
    margin: {l: 50, r: 6, t: 28, b: 40}, ...layout,
  }, {displayModeBar: true, displaylogo: false, modeBarButtons: buttons});
}

function drawSite(element) {
  const {tracks, paths, obstacles, fence} = report.arrays, places = report.site.targets;
  const rows = report.targets.map((target, k) => ({...target, x: places[k][0], y: places[k][1], radius: places[k][2]}));
  const turn = Array.from({length: 33}, (_, k) => k * Math.PI / 16), discs = rows.length > MOST_DISCS ? [] : rows;
  const marks = (name, own, marker, label = row => asText(row.name)) => ({
    name, x: own.map(row => row.x), y: own.map(row => row.y), marker, hovertext: own.map(label), hoverinfo: "text",
    mode: rows.length <= MOST_NAMES ? "markers+text" : "markers", textposition: "top center",
    text: own.map(row => row.name ? asText(row.name.length > 20 ? `${row.name.slice(0, 19)}…` : row.name) : ""),
  });
  const place = view.chosen?.place, unread = row => !row.isAlarmed && report.is_measured && !row.readings;
  plotMap(element, [
    {...polylines(obstacles), name: "obstacles", fill: "toself", fillcolor: "#d5d9de", line: {color: "#59636e", width: 1}},
    {...polylines(fence), name: report.field ? "area" : "fence", line: {color: INK, dash: "dot", width: 1}},
    {x: discs.flatMap(row => [...turn.map(a => row.x + row.radius * Math.cos(a)), null]),
     y: discs.flatMap(row => [...turn.map(a => row.y + row.radius * Math.sin(a)), null]),
     mode: "none", fill: "toself", fillcolor: "rgba(26,112,70,0.1)", hoverinfo: "skip", showlegend: false},
    {...polylines(tracks), name: "flown", line: {color: GREY, width: 1}},
    {...polylines(paths), name: "planned", line: {color: BLUE, width: 1.5, dash: "dash"}},
    marks("target", rows.filter(row => !row.isAlarmed && !unread(row)), {color: "#1a7046", size: 7}),
    marks("not read", rows.filter(unread), {color: "#59636e", symbol: "circle-open", size: 9}),
    marks("alarm", rows.filter(row => row.isAlarmed), {color: RED, symbol: "triangle-up", size: 13}),
    marks("stop", report.stops, {color: INK, symbol: "square", size: 10}, stop => `${moment(stop.start)}<br>${stopText(stop)}`),
    {name: "chosen", x: place ? [place[0]] : [], y: place ? [place[1]] : [], mode: "markers", hoverinfo: "skip",
     marker: {symbol: "circle-open", size: 28, color: INK, line: {width: 2}}},
  ].filter(trace => trace.x.length), {showlegend: true, legend: {orientation: "h", y: -0.16, yanchor: "top"}});
}

// One quantity's means and errors at one of the field's times, as rows of cells.
function fieldImages(quantity, frame) {
  const {inside, quantities} = report.arrays.field, {columns, times} = report.field;
  return quantities[quantity].map(values => {
    let next = frame * values.length / times.length;
    const cells = Array.from(inside, isInside => isInside ? values[next++] : null);
    return Array.from({length: cells.length / columns}, (_, row) => cells.slice(row * columns, (row + 1) * columns));
  });
}

function drawField() {
  const {corner, size, times} = report.field, quantity = +$("#field-quantity").value, frame = +$("#field-time").value;
  const series = report.series[quantity], images = fieldImages(quantity, frame), [means, sigmas] = images;
  const [x, y] = ["x", "y"].map(name => $(`#field-${name}`).valueAsNumber);
  const [column, row] = [x, y].map((at, k) => Math.floor((at - corner[k]) / size)), mean = means[row]?.[column] ?? null;
  const found = mean === null ? "outside the area" : plusMinus(mean, sigmas[row][column], series);
  $("#field-value").textContent = `${moment(times[frame])}, at (${x}, ${y}): ${series.quantity} is ${found}`;
  $("#field-time").setAttribute("aria-valuetext", moment(times[frame]));
  const grid = {x0: corner[0] + size / 2, y0: corner[1] + size / 2, dx: size, dy: size};
  const text = means.map((line, j) => line.map((value, i) => value === null ? "" : asText(plusMinus(value, sigmas[j][i], series))));
  const limits = series.limits.filter(limit => limit !== null).map(limit => ({
    ...grid, type: "contour", z: means, connectgaps: false, contours: {coloring: "none", start: limit, end: limit, size: 1, showlabels: true},
    line: {color: RED, width: 2}, hoverinfo: "skip", showscale: false,
  }));
  ["mean", "sigma"].forEach((name, k) => {
    const element = $(`#field-${name}`), isNew = !element.layout, all = report.arrays.field.quantities[quantity][k];
    const later = all.subarray(Math.min(frame, times.length >> 2) * all.length / times.length); // one scale for all but the first
    plotMap(element, [
      {...grid, type: "heatmap", z: images[k], text, hovertemplate: "(%{x:.1f}, %{y:.1f}): %{text}<extra></extra>", hoverongaps: false,
       zmin: later.reduce((a, b) => Math.min(a, b)), zmax: later.reduce((a, b) => Math.max(a, b)),
       colorscale: k ? "Cividis" : "Viridis", colorbar: {thickness: 12, exponentformat: "none"}},
      ...(k ? [] : limits),
      {x: [x], y: [y], mode: "markers", marker: {symbol: "cross", size: 12, color: "#fff", line: {color: INK, width: 1}}, hoverinfo: "skip"},
    ], {title: {text: k ? "its error (σ)" : asText(series.label), x: 0, font: {size: 14}}});
    if (isNew) element.on("plotly_click", ({points: [point]}) => {
      for (const name of ["x", "y"]) $(`#field-${name}`).value = +point[name].toFixed(1);
      drawField();
    });
  });
}
