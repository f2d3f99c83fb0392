// Unpacks the data, switches between runs, and draws each view once it is on show.

const DATA = JSON.parse(document.getElementById("data").textContent);
const VIEWS = { chart, demand, film, journey };

// The inverse of Page.array: gzip of the byte planes of 32-bit differences.
async function unpackArray(text) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = bytes.length / 4, values = new Int32Array(count);
  for (let i = 0, value = 0; i < count; i++) {
    value += bytes[i] | (bytes[i + count] << 8) | (bytes[i + 2 * count] << 16) | (bytes[i + 3 * count] << 24);
    values[i] = value;
  }
  return values;
}

const unpacked = [];
async function unpack(columns) {
  const arrays = {};
  for (const [name, index] of Object.entries(columns)) {
    arrays[name] = await (unpacked[index] ??= unpackArray(DATA.arrays[index]));
  }
  return arrays;
}

// A hidden view has no size to be drawn at.
async function drawVisible() {
  document.body.ariaBusy = "true";
  for (const parent of document.querySelectorAll("[data-view]")) {
    if (parent.dataset.drawn || parent.closest("[hidden], details:not([open])")) continue;
    parent.dataset.drawn = "yes";
    const spec = DATA.views[parent.dataset.view];
    await VIEWS[spec.kind](parent, spec);
  }
  document.body.ariaBusy = "false";
}

const tabs = [...document.querySelectorAll("[role=tab]")];
function showTab(chosen) {
  document.querySelectorAll("[role=tabpanel]").forEach((panel, index) => {
    panel.hidden = index !== chosen;
    tabs[index].ariaSelected = String(index === chosen);
  });
  drawVisible();
}

tabs.forEach((tab, index) => (tab.onclick = () => showTab(index)));
for (const fold of document.querySelectorAll("details")) fold.ontoggle = drawVisible;
showTab(tabs.length - 1);
