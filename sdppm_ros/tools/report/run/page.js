// The page's text, tables and controls, from the document. A user's words only ever become text nodes.

const MOST_ROWS = 300, MOST_CHARTS = 60; // until the reader asks for all
const POLL = 2000, PATIENCE = 4000; // milliseconds
const figures = new Map(); // by series, kept from one document to the next
const inSight = new Set(), drawn = new Set();
let isPrinting = false;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}
const span = (className, text) => element("span", {className}, text);
const link = (text, onclick) => element("button", {className: "link", onclick}, text);
const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const matches = (...texts) => texts.join(" ").toLowerCase().includes(view.search);
const change = (real, planned) =>
  real && planned ? `${real < 0.9995 * planned ? "−" : "+"}${Math.abs(100 * (real / planned - 1)).toFixed(1)}%` : "–";

// ---- The headline

function showTile(id, title, value, remark, kind = "") {
  $(id).className = `tile ${kind === "unknown" ? kind : ""}`;
  $(id).replaceChildren(title, element("b", {className: kind}, value), span("quiet", remark));
}

function showHeadline() {
  const {alarms, targets, achieved_cost: achieved, planned_cost: planned, full_cycle_cost: cycle} = report;
  const raised = alarms.filter(alarm => alarm.cleared === null), unread = targets.filter(row => !row.readings).length;
  document.title = `${raised.length ? `(${raised.length}) ` : ""}Monitoring report`;
  if (report.is_measured || raised.length) {
    const kind = raised.some(alarm => alarm.level === "error") ? "error" : raised.length || unread ? "warning" : "good";
    showTile("#raised", "Alarms still raised", raised.length, `${alarms.length} in all${unread ? `; ${count(unread, "target")} not read` : ""}`, kind);
  } else {
    showTile("#raised", "Alarms", "Nothing was measured", report.why_unmeasured, "unknown");
  }
  const versus = cost => achieved ? `${change(achieved, cost)} on ` : "";
  const remark = cycle === null ? `${versus(planned)}the plan's ${figure(planned)}`
    : report.stops.length ? `${versus(cycle)}the plan's ${figure(cycle)} over its full cycle, with charging; ${figure(planned)} on unbroken laps`
    : `the plan's is ${figure(cycle)} over its full cycle, with charging; this run had no break, and is ${versus(planned)}its laps' ${figure(planned)}`;
  const missing = report.is_too_short ? "Too short to say" : report.is_unbounded ? "Unbounded" : "Unknown";
  showTile("#cost", "Achieved cost", achieved === null ? missing : figure(achieved), remark,
    achieved !== null ? "" : report.is_unbounded ? "error" : "unknown");
  showTile("#lap-time", "Lap time", duration(report.lap_time), `planned: ${report.robots.map(robot => duration(robot.planned_lap_time)).join(", ")}`);
  const stops = report.stops.length ? `, with ${count(report.stops.length, "stop")}` : "";
  showTile("#lap-count", "Whole laps", report.laps.toLocaleString("en"), `in ${duration(report.span[1] - report.span[0])}${stops}`);
  const dated = isDated(report.span[0]);
  $("#about").textContent = `${report.files.join(", ")} · ${report.span.map(moment).join(" to ")}${dated ? ` · times in ${zoneName()}` : ""}`;
  Object.assign($("#zone"), {hidden: !dated || (!view.isUtc && zoneName() === "UTC"), textContent: view.isUtc ? "Show my time zone" : "Show UTC"});
  showList("#notes ul", report.notes.map(note => [`${note}.`]));
  $("#notes").hidden = !report.notes.length;
  showList("#stops", report.stops.map(stop => [`${stopText(stop)} from `, link(moment(stop.start), () => choose({...stop, raised: stop.start, cleared: stop.end, place: [stop.x, stop.y], series: null}))]));
  showList("#logs ul", report.sources.map(source => [element("b", {}, source.file), `: ${sourceText(source)}.`]));
}

function sourceText({track, columns, used, dropped}) {
  const causes = Object.entries(dropped), total = causes.reduce((sum, [, rows]) => sum + rows, 0);
  return [
    `${count(used, "row")} used, ${total.toLocaleString("en")} dropped${total ? ` (${causes.map(([cause, rows]) => `${rows} with ${cause}`).join("; ")})` : ""}`,
    track && `The track is from ${track}`,
    Object.entries(columns).map(([title, use]) => `“${title}”: ${use}`).join("; "),
  ].filter(Boolean).join(". ");
}

// Replace what is inside, unless it reads the same; and keep the scroll and the focus.
function replace(parent, children) {
  const fresh = element(parent.tagName, {}, ...children);
  if (fresh.innerHTML === parent.innerHTML) return;
  const box = parent.closest(".scroll") || parent, {scrollLeft, scrollTop} = box;
  const buttons = () => [...parent.querySelectorAll("button")], focused = buttons().indexOf(document.activeElement);
  parent.replaceChildren(...fresh.childNodes);
  buttons()[focused]?.focus({preventScroll: true});
  box.scrollTo(scrollLeft, scrollTop);
}
const showList = (selector, items) => replace($(selector), items.map(parts => element("li", {}, ...parts)));

// ---- Tables

// The first of many items, with a line that says so. Paper gets all, unless they are charts.
function firstOf(id, items, most, total, noun, ifNone) {
  const shown = view.showsAll[id] || (isPrinting && id !== "quantities") ? items : items.slice(0, most);
  const all = link("Show all", () => { view.showsAll[id] = true; show(); });
  const found = view.search ? `${items.length} of ${count(total, noun)} match “${view.search}”. ` : total ? "" : ifNone;
  replace($(`#${id} .more`), shown.length < items.length ? [found, `The first ${shown.length} of ${items.length} are shown. `, all] : [found]);
  return shown;
}

// A column is [title, the value to sort by, the cell's content, whether that is words].
function showTable(id, columns, rows, total, noun, ifNone = "") {
  const [sorted, direction] = view.sort[id] || [], key = columns.find(([title]) => title === sorted)?.[1];
  if (key) rows = [...rows].sort((first, second) => {
    const [a, b] = [key(first), key(second)];
    if (a === null || b === null) return (a === null) - (b === null);
    return direction * (typeof a === "string" ? a.localeCompare(b, undefined, {numeric: true}) : a === b ? 0 : a - b);
  });
  const head = columns.map(([title]) => {
    const onclick = () => { view.sort[id] = [title, title === sorted ? -direction : 1]; show(); };
    const cell = element("th", {scope: "col"}, element("button", {onclick}, title));
    if (title === sorted) cell.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    return cell;
  });
  const body = firstOf(id, rows, MOST_ROWS, total, noun, ifNone).map(row => element("tr", {}, ...columns.map(
    ([, , content, isWords], k) => element(k ? "td" : "th", {className: isWords ? "words" : ""}, content(row)))));
  replace($(`#${id} table`), [element("thead", {}, element("tr", {}, ...head)), element("tbody", {}, ...body)]);
  $(`#${id} .scroll`).hidden = !rows.length;
}

function showAlarms() {
  const end = report.span[1], until = alarm => alarm.cleared ?? end, isOver = alarm => alarm.cleared !== null;
  const value = (alarm, key, remark) => alarm[key] === null ? "–"
    : element("span", {}, amount(alarm[key], report.series[alarm.series] || {decimals: 3, unit: ""}), "\n", span("quiet", remark));
  const rows = report.alarms.filter(alarm => matches(alarm.name, alarm.level, alarm.message))
    .sort((a, b) => isOver(a) - isOver(b) || b.raised - a.raised);
  showTable("alarms", [
    ["Alarm", a => a.name, a => link(a.name, () => choose(a)), true],
    ["Level", a => a.level, a => element("b", {className: a.level}, a.level === "error" ? "Error" : "Warning")],
    ["Raised", a => a.raised, a => moment(a.raised)],
    ["Lasted", a => until(a) - a.raised, a => element("span", {}, duration(until(a) - a.raised),
      ...(isOver(a) ? [] : ["\n", element("b", {className: a.level}, "still raised")]))],
    ["Peak", a => a.peak, a => value(a, "peak", a.peak === null ? "" : moment(a.peak_time))],
    ["Last reading", a => a.last_reading, a => value(a, "last_reading", `${duration(Math.max(end - a.last_reading_time, 0))} ago`)],
    ["When raised", a => a.message, a => a.message, true],
  ], rows, report.alarms.length, "alarm", report.is_measured ? "None." : "Nothing was measured, so none could be raised.");
}

function showTargets() {
  const isField = !report.targets.length, all = isField ? report.quantities : report.targets, own = new Map();
  for (const series of report.series) own.set(series.name, [...(own.get(series.name) || []), series]);
  const each = (row, text) => (own.get(row.name) || []).map(text).filter(Boolean).join("\n") || "–";
  const first = (row, value) => value(own.get(row.name)?.[0] || {}) ?? null;
  const learnt = (title, k, text) => [title, row => first(row, s => s.learnt?.[k]),
    row => each(row, s => s.learnt && s.learnt[k] !== null && text(s.learnt[k], s))];
  const verdict = row => !row.readings ? span("warning", "not read")
    : span({agree: "good", "too few to tell": "quiet"}[row.agreement] || "warning", row.agreement + (
      row.agreement === "noisier than the model" ? `: the error is ${figure(row.scatter, 2)} times that stated` : ""));
  const columns = [[isField ? "Quantity" : "Target", row => row.name, row => row.name, true]];
  if (report.is_measured) columns.push(
    ["Latest", row => first(row, s => s.latest?.[1]), row => row.readings ? each(row, s => s.latest && plusMinus(s.latest[1], s.latest[2], s)) : "not read", true]);
  columns.push(["Planned error", row => first(row, s => s.planned_error), row => each(row, s => s.planned_error && `± ${figure(s.planned_error, 2)}`)]);
  if (!isField) columns.push(
    ["Cost", row => row.achieved_cost, row => `${figure(row.achieved_cost, 3)}${row.achieved_cost ? ` (${change(row.achieved_cost, row.planned_cost)})` : ""}`],
    ["Longest wait", row => row.longest_wait, row => row.is_overdue
      ? span("error", `${duration(row.longest_wait)}, over ${duration(row.max_wait)}`) : duration(row.longest_wait)],
    ["Planned wait", row => row.planned_wait, row => duration(row.planned_wait)]);
  if (report.series.some(series => series.learnt)) columns.push(
    learnt("Learnt drift", 0, value => figure(value, 2)), learnt("Learnt noise", 1, value => figure(value, 2)));
  if (all.some(row => row.learns_mean)) columns.push(["Learnt mean", row => first(row, s => s.learnt?.[2]),
    row => row.learns_mean ? each(row, s => s.learnt && fixed(s.learnt[2], s.decimals)) : "–"]);
  if (report.is_measured) columns.push(
    ["Readings", row => row.readings, row => row.readings.toLocaleString("en")],
    ["In doubt", row => row.rejected, row => String(row.rejected)],
    ["In the band", row => row.inside_band, row => row.inside_band === null ? "–" : `${Math.round(100 * row.inside_band)}%`],
    ["Scatter", row => row.scatter, row => fixed(row.scatter, 2)],
    ["Model and readings", row => row.agreement, verdict, true]);
  $("#targets h2").textContent = isField ? "The field's model" : "Targets";
  showTable("targets", columns, all.filter(row => matches(row.name, each(row, s => s.quantity))).sort((a, b) => !!b.isAlarmed - !!a.isAlarmed), all.length, "target");
}

// ---- Charts, which are drawn when they come into sight

const keyOf = series => JSON.stringify([series.name, series.quantity]);
const arraysOf = async series => series.arrays ??= await Promise.all([series.estimates, series.readings].map(allUnpacked));

function figureOf(series) {
  if (!figures.has(keyOf(series))) {
    const chart = element("div", {className: "plot", tabIndex: 0}), caption = element("figcaption", {className: "quiet", ariaLive: "polite"});
    chart.setAttribute("role", "group");
    chart.setAttribute("aria-label", `${series.target}, ${series.label}. The arrow keys step through its readings`);
    figures.set(keyOf(series), element("figure", {}, element("h3"), chart, caption));
    sight.observe(chart);
  }
  const made = figures.get(keyOf(series)), [title, chart] = made.children;
  const alarms = report.alarms.filter(alarm => report.series[alarm.series] === series);
  const mark = series.isAlarmed ? " · alarm" : "", latest = series.latest ? plusMinus(series.latest[1], series.latest[2], series) : "";
  replace(title, [span(mark && "error", `${series.target} · ${series.label}${mark}`), span("quiet", latest)]);
  chart.series = series;
  chart.draw = () => drawSeries(chart, series, alarms);
  chart.onkeydown = event => stepThrough(made, series, event);
  made.classList.toggle("chosen", view.chosen?.key === keyOf(series));
  return made;
}

function stepThrough(made, series, event) {
  const direction = {ArrowLeft: -1, ArrowRight: 1}[event.key], [estimated, read] = (series.arrays || []).map(own => own[0]);
  if (!direction || !read) return;
  event.preventDefault();
  const times = read.length ? read : estimated, [from, to] = range();
  const start = made.time >= from && made.time <= to ? made.time + 1e-6 * direction : direction > 0 ? from : to + 1e-6;
  made.time = times[Math.min(Math.max(bisect(times, start) - (direction < 0), 0), times.length - 1)];
  made.lastChild.textContent = describe(series, made.time).join(" · ");
  if (made.time < from || made.time > to) setRange([-1, 1].map(side => made.time + side * (to - from) / 2));
}

function showCharts() {
  const all = report.series.filter(series => series.latest || series.readings[2].first !== undefined);
  const weight = series => view.chosen?.key === keyOf(series) && !figures.get(keyOf(series))?.isConnected ? 2 : +!!series.isAlarmed;
  const wanted = all.filter(series => matches(series.target, series.label) || view.chosen?.key === keyOf(series));
  // Those with alarms come first, but a chart that is on the page stays where it is.
  const box = $("#quantities .charts"), old = [...box.children], place = series => old.indexOf(figures.get(keyOf(series))) >>> 0;
  wanted.sort((a, b) => (weight(b) > 1) - (weight(a) > 1) || place(a) - place(b) || weight(b) - weight(a));
  const shown = firstOf("quantities", wanted, MOST_CHARTS, all.length, "chart", "").map(figureOf);
  if (shown.length !== old.length || shown.some((made, k) => made !== old[k])) box.replaceChildren(...shown);
  $("#quantities").hidden = !all.length;
}

const sight = new IntersectionObserver(changes => {
  for (const {target, isIntersecting} of changes) isIntersecting ? inSight.add(target) : inSight.delete(target);
  drawInSight();
}, {rootMargin: "100px"});

async function drawInSight() {
  for (const chart of inSight) {
    if (drawn.has(chart) || !report?.arrays) continue;
    await (chart.series ? arraysOf(chart.series) : null);
    if (drawn.has(chart) || !chart.clientWidth || (chart.series && !chart.series.arrays)) continue;
    drawn.add(chart);
    chart.draw(chart);
    await new Promise(done => setTimeout(done));
  }
}

function redraw() {
  drawn.clear();
  $("#range").textContent = `${range().map(moment).join(" to ")}${isDated(range()[0]) ? ` (${zoneName()})` : ""}`;
  drawInSight();
}

function setRange(wanted) {
  const [first, last] = report.span, width = wanted && Math.max(wanted[1] - wanted[0], 1);
  const from = wanted && Math.max(Math.min(wanted[0], last - 0.9 * width), first - 0.1 * width);
  view.range = wanted && width < last - first ? [from, from + width] : null;
  redraw();
}

// Go to an alarm's or a stop's time and place.
function choose({raised, cleared, place, series}) {
  const end = cleared ?? report.span[1], margin = Math.max((end - raised) / 4, 2 * report.robots[0].planned_lap_time, 10);
  view.chosen = {place, key: report.series[series] && keyOf(report.series[series])};
  if (report.field && place) {
    $("#field-time").value = Math.min(bisect(report.field.times, raised), report.field.times.length - 1);
    $("#field-quantity").value = series ?? 0;
    ["x", "y"].forEach((name, k) => $(`#field-${name}`).value = +place[k].toFixed(1));
  }
  showCharts();
  setRange([raised - margin, end + margin]);
  const made = report.field ? null : figures.get(view.chosen.key), goal = made?.isConnected ? made : $(report.field ? "#field" : "#site");
  goal.closest("details").open = true;
  if (made && place) made.lastChild.replaceChildren(`At (${place.map(at => +at.toFixed(1)).join(", ")}): `, link("ringed on the map", () => $("#site").scrollIntoView()));
  made?.children[1].focus({preventScroll: true});
  goal.scrollIntoView({block: "center"});
}

// ---- CSV

// A spreadsheet would run text that begins like a formula, so that gets an apostrophe.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${(/^\s*[=+\-@]|^[\t\r]/.test(value) ? `'${value}` : value).replaceAll('"', '""')}"`;
}
const csvTime = time => time === null ? "" : isDated(time) ? new Date(Math.round(1000 * time)).toISOString() : time;

function save(name, titles, lines) {
  const file = new Blob(["\ufeff", [titles, ...lines, ""].join("\r\n")], {type: "text/csv"});
  element("a", {href: URL.createObjectURL(file), download: `${name}.csv`}).click();
}

async function saveSeries(name, which, titles) {
  const blocks = [];
  for (const series of report.series) {
    const [times, first, second] = (await arraysOf(series))[which], about = [series.target, series.quantity, series.unit].map(csvCell);
    if (times.length) blocks.push(Array.from(times, (time, k) => `${csvTime(time)},${about},${first[k]},${second[k]}`).join("\r\n"));
  }
  save(name, `time,target,quantity,unit,${titles}`, blocks);
}

function saveAlarms() {
  const keys = ["name", "level", "message", "raised", "cleared", "peak", "peak_time", "last_reading", "last_reading_time"];
  const cell = (alarm, key) => (/time|raised|cleared/.test(key) ? csvTime : csvCell)(alarm[key]);
  save("alarms", keys, report.alarms.map(alarm => keys.map(key => cell(alarm, key))));
}

// ---- The whole

function show() {
  showHeadline();
  showAlarms();
  showTargets();
  showCharts();
}

async function take(next) {
  Object.assign($("#waiting"), {hidden: !next.waiting, textContent: next.waiting ? `Waiting: ${next.waiting}` : ""});
  if (next.waiting) return;
  const {tracks, paths, obstacles, fence} = next.site, field = next.field, arrays = next.arrays = {};
  [arrays.tracks, arrays.paths, arrays.obstacles, arrays.fence] = await Promise.all([tracks, paths, obstacles, fence].map(allUnpacked));
  arrays.laps = await Promise.all(next.lap_times.map((times, k) => allUnpacked([times, next.lap_lengths[k]])));
  if (field) arrays.field = {inside: await unpacked(field.inside), quantities: await Promise.all(field.quantities.map(allUnpacked))};
  const raised = next.alarms.filter(alarm => alarm.cleared === null), names = new Set(raised.map(alarm => alarm.name.split("/")[0]));
  for (const row of next.targets) row.isAlarmed = names.has(row.name);
  for (const alarm of raised) if (alarm.series !== null) next.series[alarm.series].isAlarmed = true;
  next.span ??= [0, 0];
  const slider = $("#field-time"), before = report?.field, wasAt = before && +slider.value < +slider.max ? before.times[slider.value] : Infinity;
  report = next;
  $("#report").hidden = false;
  $("#field").hidden = !field;
  if (field) {
    slider.max = field.times.length - 1;
    slider.value = bisect(field.times, wasAt);
    replace($("#field-quantity"), next.series.map((series, k) => element("option", {value: k}, series.label)));
    const {inside} = arrays.field, rows = inside.length / field.columns;
    const cells = [...inside.keys()].filter(k => inside[k]).map(k => [k % field.columns, Math.floor(k / field.columns)]);
    const apart = ([i, j]) => Math.hypot(i - field.columns / 2, j - rows / 2), middle = cells.reduce((a, b) => apart(b) < apart(a) ? b : a);
    ["x", "y"].forEach((name, k) => $(`#field-${name}`).value ||= +(field.corner[k] + (middle[k] + 0.5) * field.size).toFixed(1));
  }
  show();
  redraw();
  // Paper cannot wait for arrays, so those of every chart on the page are made ready, at leisure.
  await drawInSight();
  for (const made of [...$("#quantities .charts").children]) {
    await new Promise(done => setTimeout(done, 50));
    await arraysOf(made.children[1].series);
  }
  document.body.dataset.ready = "true";
}

let wereClosed = [];
function setPrinting(isBeginning) {
  if (!report || isPrinting === isBeginning) return;
  isPrinting = isBeginning;
  if (isBeginning) wereClosed = [...document.querySelectorAll("details:not([open])")];
  for (const section of wereClosed) section.open = isBeginning;
  $("main").style.width = isBeginning ? "700px" : "";
  show();
  if (!isBeginning) return redraw();
  for (const chart of document.querySelectorAll(".plot")) if (chart.clientWidth && chart.draw && (!chart.series || chart.series.arrays)) chart.draw(chart);
}

// The status is asked for apart from the document, which may take long to make.
function keepLive() {
  let heardAt = Date.now() / 1000, version = "";
  const every = async task => { await task().catch(() => {}); setTimeout(every, POLL, task); };
  every(async () => {
    let lines;
    try {
      const status = await (await fetch("status", {signal: AbortSignal.timeout(PATIENCE)})).json();
      heardAt = Date.now() / 1000;
      lines = status.quiet.map(({who, since}) => `${who} since ${moment(since)}.`);
      if (!lines.length) lines = (report?.stops || []).filter(stop => stop.is_last).map(stop => `${robotName(stop.robot)} has stood still since ${moment(stop.start)}.`);
    } catch {
      lines = [`This page is no longer live: its server has been quiet since ${moment(heardAt)}.`];
    }
    if ($("#stale").textContent !== lines.join(" ")) $("#stale").textContent = lines.join(" ");
    $("#stale").hidden = !lines.length;
  });
  setTimeout(every, POLL, async () => {
    const response = await fetch("report.json", {headers: {"If-None-Match": version}});
    if (!response.ok) return;
    await take(await response.json());
    version = response.headers.get("ETag");
  });
}

for (const [selector, draw] of [["#site .plot", drawSite], ["#events", drawEvents], ["#lap-chart", drawLaps], ["#field-mean", drawField]]) {
  $(selector).draw = draw;
  sight.observe($(selector));
}
const moved = (shift, scale) => () => {
  const [from, to] = range(), middle = (from + to) / 2 + shift * (to - from);
  setRange([-1, 1].map(side => middle + side * scale * (to - from) / 2));
};
Object.entries({
  "#earlier": moved(-0.5, 1), "#later": moved(0.5, 1), "#zoom-in": moved(0, 0.5), "#zoom-out": moved(0, 2),
  "#whole": () => setRange(null),
  "#zone": () => { view.isUtc = !view.isUtc; show(); redraw(); },
  "#save-readings": () => saveSeries("readings", 1, "value,used"),
  "#save-estimates": () => saveSeries("estimates", 0, "mean,sigma"),
  "#save-alarms": saveAlarms,
}).forEach(([selector, act]) => $(selector).onclick = act);
$("#search").oninput = event => { view.search = event.target.value.trim().toLowerCase(); show(); };
$("#field .controls").oninput = drawField;
let width = innerWidth;
addEventListener("resize", () => { if (report && width !== (width = innerWidth)) redraw(); });
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
take(JSON.parse($("#document").textContent));
if ($("#document").dataset.live === "true") keepLive();
