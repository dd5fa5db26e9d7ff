// Shows one level, horizon and asset at a time, and draws the charts that charts.py has packed into the page.
const choosers = [...document.querySelectorAll("select[data-chooses]")];
const chosen = key => choosers.find(each => each.dataset.chooses === key)?.value;
const suits = given => ["level", "horizon", "asset"].every(key => given[key] == null || String(given[key]) === chosen(key));
const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const isTouched = matchMedia("(pointer: coarse)").matches;

async function unpack(text) {
  const squeezed = new Blob([Uint8Array.from(atob(text), letter => letter.charCodeAt(0))]);
  const stream = squeezed.stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const first = bytes.indexOf(10) + 1;
  return JSON.parse(new TextDecoder().decode(bytes.subarray(0, first)), (key, value) => {
    if (value?.columnAt === undefined) return value;
    const whole = new Uint8Array(8 * value.count);
    for (let k = 0; k < whole.length; k++) whole[k] = bytes[first + value.columnAt + (k & 7) * value.count + (k >> 3)];
    return Array.from(new Float64Array(whole.buffer), each => Number.isNaN(each) ? null : each);
  });
}

// A loss is drawn below zero, and quoted as the positive figure that the tables have.
function withHover(trace) {
  if (trace.hoverinfo || trace.hovertemplate) return trace;
  trace.text ??= trace.y.map(y => y === null ? "" : digits.format(trace.meta?.loss ? -y : y));
  return { ...trace, hovertemplate: "%{text}", ...(trace.type === "bar" && { textposition: "none" }) };
}

// The height follows the days in view, so that a calm year fills the chart as a crash does.
function heights(traces, [from, to]) {
  const span = own => own.reduce(([low, high], { x, y }) => {
    y.forEach((value, k) => {
      if (value !== null && x[k] >= from && x[k] <= to) [low, high] = [Math.min(low, value), Math.max(high, value)];
    });
    return [low, high];
  }, [Infinity, -Infinity]);
  let [low, high] = span(traces.filter(each => !each.meta?.outlying));
  low = Math.max(span(traces)[0], low - 0.6 * Math.abs(low));
  return low < high ? [low - 0.04 * (high - low), high + 0.04 * (high - low)] : undefined;
}

function explorer(block) {
  const [plot, menu, period, caption] = [".plot", ".menu", ".period", "figcaption"].map(each => block.querySelector(each));
  const ends = [...period.querySelectorAll("input")], boxes = [...block.querySelectorAll(".models input")];
  const stores = [...block.querySelectorAll("script")];
  let zoom = null, wanted = null, shown = null, turn = 0;

  async function draw() {
    const store = stores.find(each => suits(each.dataset)), mine = ++turn;
    const charts = (await (store.charts ??= unpack(store.textContent))).filter(suits);
    if (mine !== turn) return;
    shown = charts.find(each => each.name === wanted) ?? charts[0];
    block.hidden = !shown;
    if (!shown) return;
    menu.replaceChildren(...charts.map(each => new Option(each.name, each.name, false, each === shown)));
    const present = new Set(shown.traces.map(each => each.meta?.model));
    boxes.forEach(box => box.disabled = !present.has(box.value));
    if (!boxes.some(box => box.checked && !box.disabled)) boxes.find(box => !box.disabled)?.setAttribute("checked", "");
    const left = new Set(boxes.filter(box => !box.checked).map(box => box.value));
    const traces = shown.traces.filter(each => !left.has(each.meta?.model));
    const { xaxis, yaxis, ...rest } = structuredClone(shown.layout), isTimeline = !xaxis;
    const edges = shown.traces.flatMap(each => each.x.length ? [each.x[0], each.x.at(-1)] : []);
    const range = zoom ?? [Math.min(...edges), Math.max(...edges)];
    const axis = { automargin: true, gridcolor: "#edf0f3", zeroline: false };
    period.hidden = !isTimeline;
    ends.forEach((end, k) => {
      end.type = shown.dated ? "date" : "number";
      end.valueAsNumber = shown.dated ? range[k] : Math.round(range[k]);
    });
    caption.textContent = shown.caption;
    // Plotly would read a number as the reader's local time, which west of Greenwich is the day before.
    const placed = x => isTimeline && shown.dated ? x.map(each => new Date(each).toISOString().slice(0, -1)) : [...x];
    const timeline = { type: shown.dated ? "date" : "linear", range: placed(range), hoverformat: shown.dated ? "%Y-%m-%d" : "d" };
    await Plotly.react(plot, traces.map(each => ({ ...withHover(each), x: each.placed ??= placed(each.x) })), {
      margin: { l: 10, r: 10, t: 6, b: 10 },
      font: { family: "system-ui, sans-serif", size: 12, color: "#1c2430" },
      showlegend: false,
      hovermode: "x unified",
      hoverlabel: { namelength: innerWidth < 600 ? 24 : -1 },
      dragmode: isTouched ? false : "zoom", // a finger must still scroll the page
      xaxis: { ...axis, ...(xaxis ?? timeline) },
      yaxis: { ...axis, title: { text: shown.unit }, fixedrange: true, ...(yaxis ?? { range: heights(traces, range) }) },
      ...rest,
    }, { displayModeBar: false, responsive: true, doubleClick: "autosize", showTips: false, typesetMath: false });
    if (!plot.dataset.chart) plot.on("plotly_relayout", follow);
    plot.dataset.chart = shown.name;
  }

  function follow(change) {
    if (shown.layout.xaxis || !Object.keys(change).some(key => key.startsWith("xaxis"))) return;
    const inUtc = end => typeof end === "string" ? Date.parse(`${end.replace(" ", "T")}${end.includes(":") ? "Z" : ""}`) : end;
    zoom = change["xaxis.autorange"] ? null : plot.layout.xaxis.range.map(inUtc);
    draw();
  }

  menu.addEventListener("change", () => { wanted = menu.value; draw(); });
  boxes.forEach(box => box.addEventListener("change", draw));
  ends.forEach(end => end.addEventListener("change", () => {
    const typed = ends.map(each => each.valueAsNumber);
    // A year that is half typed is a valid date too.
    if (typed[0] < typed[1] && !(shown.dated && typed[0] < Date.UTC(1000, 0))) { zoom = typed; draw(); }
  }));
  period.querySelector("button").addEventListener("click", () => { zoom = null; draw(); });
  return draw;
}

const explorers = [...document.querySelectorAll(".explorer")].map(explorer);

function choose() {
  for (const part of document.querySelectorAll(".view")) part.hidden = !suits(part.dataset);
  explorers.forEach(draw => draw());
}

choosers.forEach(each => each.addEventListener("change", choose));
for (const link of document.querySelectorAll("a[href^='#asset-']")) {
  link.addEventListener("click", event => {
    event.preventDefault();
    choosers.find(each => each.dataset.chooses === "asset").value = link.hash.slice("#asset-".length);
    choose();
    document.getElementById("asset").scrollIntoView();
  });
}

// A chart does not reflow by itself when the paper is narrower than the screen, and paper cannot be unfolded.
const resize = width => document.querySelectorAll(".plot[data-chart]").forEach(plot => Plotly.relayout(plot, { width, autosize: !width }));
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  folded.forEach(each => each.open = true);
  resize(660);
});
addEventListener("afterprint", () => {
  folded.forEach(each => each.open = false);
  resize(null);
});
choose();
