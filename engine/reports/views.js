// One function for each kind of view. It fills `parent` from the `spec` that Python wrote.

const AXIS = {
  gridcolor: "#edf0f3", zerolinecolor: "#c9d1d9", automargin: true, fixedrange: true,
  ticklabelstandoff: 5, title: { standoff: 8, font: { size: 12.5 } },
};
const CHART_STYLE = {
  font: { family: "system-ui, sans-serif", size: 12.5, color: "#566676" },
  colorway: ["#0f8b8d", "#d1495b", "#30549c", "#e8971e", "#7d5ba6", "#6a994e"],
  margin: { l: 10, r: 10, t: 10, b: 10 },
  legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
  hovermode: "x unified",
  hoverlabel: { namelength: -1 },
  bargap: 0.12,
  xaxis: { ...AXIS, showgrid: false, zeroline: false },
  yaxis: AXIS,
};

function chart(parent, spec) {
  const layout = { ...spec.layout, template: { layout: CHART_STYLE } };
  parent.style.height = `${layout.height ?? 300}px`;
  return Plotly.newPlot(parent, spec.data, layout, { displayModeBar: false, responsive: true });
}

async function demand(parent, spec) {
  const largest = (places) => places.reduce((most, place) => Math.max(most, place[2]), 1);
  const layers = [
    { name: "Served", places: spec.served, colour: "#0f8b8d55", hidden: spec.rejected.length > 0 },
    { name: "Not served", places: spec.rejected, colour: "#d1495b99" },
    { name: "Transfer points", places: spec.points, colour: "#30549c", ranked: true },
  ].filter((layer) => layer.places.length);

  const map = new StreetMap(parent, await unpack(spec.streets), spec, DAY, (pen) => {
    const shown = layers.filter((layer) => layer.box.checked);
    // Both kinds of request share one scale, so that their areas compare.
    const most = Math.max(4, ...shown.filter((l) => !l.ranked).map((l) => largest(l.places)));
    const full = 0.7 * spec.cell * Math.sqrt(map.scale * map.fittedScale);
    for (const { places, colour, ranked } of shown) {
      for (const [rank, [x, y, count]] of [...places.entries()].reverse()) {
        if (!ranked) map.dot(pen, x, y, Math.max(full * Math.sqrt(count / most), 1.2), colour);
        else if (rank >= spec.listed) map.dot(pen, x, y, 4, colour, "#fff");
        else {
          map.dot(pen, x, y, 10, colour, "#fff");
          Object.assign(pen, { fillStyle: "#fff", textAlign: "center", textBaseline: "middle" });
          pen.fillText(rank + 1, map.x(x), map.y(y) + 0.5);
        }
      }
    }
  });
  for (const layer of layers) {
    const most = layer.ranked ? "" : ` (largest circle: ${largest(layer.places).toLocaleString("en")})`;
    const row = map.addKey(layer.name + most, { background: layer.colour });
    const onchange = () => map.refresh();
    layer.box = element("input", row, { type: "checkbox", checked: !layer.hidden, onchange });
    row.prepend(layer.box);
  }
  map.start();
}

const STATES = [
  { name: "Idle", colour: "#64788c", radius: 1.7 },
  { name: "Driving empty", colour: "#f2a93b", radius: 2 },
  { name: "1 rider", colour: "#2fb0d0", radius: 2.4 },
  { name: "2 riders", colour: "#7cebc0", radius: 2.7 },
  { name: "3 or more", colour: "#ffffff", radius: 3 },
];
const TRAIL_S = 25;

// The last point of a vehicle's track that is not after `tenths`.
function pointAt(fleet, vehicle, tenths) {
  let low = fleet.first[vehicle], high = fleet.first[vehicle + 1] - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (fleet.time[middle] <= tenths) low = middle;
    else high = middle - 1;
  }
  return low;
}

function locate(fleet, vehicle, seconds) {
  const point = pointAt(fleet, vehicle, seconds * 10);
  const next = Math.min(point + 1, fleet.first[vehicle + 1] - 1);
  const dx = fleet.x[next] - fleet.x[point], dy = fleet.y[next] - fleet.y[point];
  const moving = dx !== 0 || dy !== 0;
  const done = moving ? (seconds * 10 - fleet.time[point]) / (fleet.time[next] - fleet.time[point]) : 0;
  const riders = fleet.riders[point];
  const state = riders ? Math.min(riders + 1, STATES.length - 1) : Number(moving);
  return { point, state, x: fleet.x[point] + done * dx, y: fleet.y[point] + done * dy };
}

function clockText(seconds) {
  return new Date(seconds * 1000).toISOString().slice(11, 19);
}

function isOnDuty(fleet, vehicle, now) {
  for (let shift = fleet.firstShift[vehicle]; shift < fleet.firstShift[vehicle + 1]; shift++) {
    if (fleet.from[shift] <= now * 10 && now * 10 <= fleet.until[shift]) return true;
  }
  return false;
}

async function film(parent, spec) {
  const fleet = await unpack(spec.fleet);
  const length = spec.end - spec.start;
  const vehicles = fleet.first.length - 1;
  let now = Math.round(0.45 * length);

  const map = new StreetMap(parent, await unpack(spec.streets), spec, NIGHT, (pen) => {
    const groups = STATES.map(() => ({ dots: new Path2D(), trails: new Path2D(), count: 0 }));
    const size = Math.min((vehicles > 1000 ? 0.75 : 1.2) * (map.scale / map.fittedScale) ** 0.4, 2);
    for (let vehicle = 0; vehicle < vehicles; vehicle++) {
      const here = locate(fleet, vehicle, now);
      if (!here.state && !isOnDuty(fleet, vehicle, now)) continue;
      const group = groups[here.state], radius = STATES[here.state].radius * size;
      const x = map.x(here.x), y = map.y(here.y);
      group.count++;
      group.dots.moveTo(x + radius, y);
      group.dots.arc(x, y, radius, 0, 2 * Math.PI);
      if (!here.state) continue;
      const tail = locate(fleet, vehicle, now - TRAIL_S);
      group.trails.moveTo(x, y);
      for (let point = here.point; point > tail.point; point--) {
        group.trails.lineTo(map.x(fleet.x[point]), map.y(fleet.y[point]));
      }
      group.trails.lineTo(map.x(tail.x), map.y(tail.y));
    }
    pen.lineWidth = 1.6 * size;
    for (const [state, { dots, trails, count }] of groups.entries()) {
      pen.strokeStyle = STATES[state].colour + "70";
      pen.stroke(trails);
      pen.fillStyle = STATES[state].colour;
      pen.fill(dots);
      counters[state].textContent = count.toLocaleString("en");
    }
    slider.value = now;
    slider.ariaValueText = clock.textContent = clockText(spec.start + now);
  });
  const counters = STATES.map((state) => element("b", map.addKey(state.name, { background: state.colour })));

  const controls = element("div", parent, { className: "controls" });
  const button = element("button", controls, { textContent: "Play" });
  const slider = element("input", controls, { type: "range", max: Math.ceil(length), ariaLabel: "Time" });
  const clock = element("output", controls, { ariaLive: "off" });
  const speed = element("select", controls, { ariaLabel: "Speed" });
  for (const times of [10, 30, 60, 180]) speed.add(new Option(`${times}\u00d7`, times, false, times === 30));

  let frame = null, before = null;
  const pause = () => {
    cancelAnimationFrame(frame);
    frame = before = null;
    button.textContent = "Play";
  };
  const advance = (moment) => {
    // A page that was in the background must not jump ahead.
    now = Math.min(now + (Math.min(moment - (before ?? moment), 250) / 1000) * speed.value, length);
    before = moment;
    map.refresh();
    if (now < length && parent.offsetParent) frame = requestAnimationFrame(advance);
    else pause();
  };
  button.onclick = () => {
    if (frame !== null) return pause();
    if (now >= length) now = 0;
    button.textContent = "Pause";
    frame = requestAnimationFrame(advance);
  };
  slider.oninput = () => {
    now = Number(slider.value);
    map.refresh();
  };
  map.start();
}

async function journey(parent, spec) {
  const plain = {
    direct: { name: "Direct drive", colour: "#44546a", width: 2, dash: [6, 6], border: "dashed" },
    walk: { name: "Walk", colour: "#d1495b", width: 4, dash: [0.1, 7], border: "dotted" },
  };
  const legs = ["First vehicle", "Second vehicle"];
  const lines = spec.lines.map(({ style, at }) => ({
    at, ...(plain[style] ?? { name: legs.shift(), colour: style, width: 5, dash: [], border: "solid" }),
  }));
  const map = new StreetMap(parent, await unpack(spec.streets), spec, DAY, (pen) => {
    for (const { at, colour, width, dash } of lines) {
      pen.beginPath();
      for (const [x, y] of at) pen.lineTo(map.x(x), map.y(y));
      Object.assign(pen, { strokeStyle: colour, lineWidth: width });
      pen.setLineDash(dash);
      pen.stroke();
    }
    pen.setLineDash([]);
    pen.font = "600 13px system-ui, sans-serif";
    for (const { text, colour, at: [x, y] } of spec.marks) {
      map.dot(pen, x, y, 7, colour || DAY.ink, "#fff");
      Object.assign(pen, { strokeStyle: "#fff", lineWidth: 5, fillStyle: DAY.ink });
      pen.strokeText(text, map.x(x) + 11, map.y(y) - 9);
      pen.fillText(text, map.x(x) + 11, map.y(y) - 9);
    }
  });
  for (const line of new Map(lines.map((line) => [line.name, line])).values()) {
    map.addKey(line.name, { borderTop: `3px ${line.border} ${line.colour}` }, "line");
  }
  map.start();
}
