// A street map on a canvas, in the network's own metres, that can be dragged and zoomed.

function element(name, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(name), properties));
}

const DAY = { minor: "#d0d8e0", major: "#aebbc7", ink: "#16283a" };
const NIGHT = { minor: "#2b425a", major: "#41607d", ink: "#b9c8d6" };

class StreetMap {
  constructor(parent, streets, { box, whole }, theme, drawOverlay) {
    this.stage = element("div", parent, { className: "stage" });
    this.base = element("canvas", this.stage);
    this.overlay = element("canvas", this.stage);
    this.legend = element("div", this.stage, { className: "legend" });
    Object.assign(this, { streets, box, whole, theme, drawOverlay });
    this.listen();
  }

  start() {
    this.fit();
    new ResizeObserver(() => {
      if (this.stage.clientWidth && this.stage.clientWidth !== this.width) this.fit();
    }).observe(this.stage);
  }

  listen() {
    const buttons = element("div", this.stage, { className: "zoom" });
    const actions = [
      ["+", "Zoom in", () => this.zoom(1.6)],
      ["\u2212", "Zoom out", () => this.zoom(1 / 1.6)],
      ["\u2922", "Show all trips", () => this.fit(this.whole)],
      ["\u2302", "Reset the view", () => this.fit()],
    ];
    for (const [textContent, title, onclick] of actions) {
      element("button", buttons, { textContent, title, ariaLabel: title, onclick });
    }
    const canvas = this.overlay;
    let last = null;
    canvas.onpointerdown = (event) => {
      last = event;
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointerup = canvas.onpointercancel = () => (last = null);
    canvas.onpointermove = (event) => {
      if (!last) return;
      this.centreX -= (event.clientX - last.clientX) / this.scale;
      this.centreY += (event.clientY - last.clientY) / this.scale;
      last = event;
      this.drawSoon();
    };
    canvas.ondblclick = (event) => this.zoom(2, event.offsetX, event.offsetY);
    // A plain wheel still scrolls the page; a pinch arrives as a wheel with Ctrl.
    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / 300), event.offsetX, event.offsetY);
    });
  }

  fit(box = this.box) {
    const [west, south, east, north] = box;
    this.width = this.stage.clientWidth;
    this.height = this.stage.clientHeight;
    this.centreX = (west + east) / 2;
    this.centreY = (south + north) / 2;
    this.scale = Math.min(this.width / (east - west), this.height / (north - south));
    if (box === this.box) this.fittedScale = this.scale;
    this.draw();
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const shift = (1 - 1 / factor) / this.scale;
    this.centreX += (x - this.width / 2) * shift;
    this.centreY -= (y - this.height / 2) * shift;
    this.scale *= factor;
    this.drawSoon();
  }

  x(metres) {
    return this.width / 2 + (metres - this.centreX) * this.scale;
  }

  y(metres) {
    return this.height / 2 - (metres - this.centreY) * this.scale;
  }

  cleared(canvas) {
    const density = Math.max(window.devicePixelRatio, 1.5);
    canvas.width = this.width * density;
    canvas.height = this.height * density;
    const pen = canvas.getContext("2d");
    pen.scale(density, density);
    pen.font = "600 12px system-ui, sans-serif";
    pen.lineJoin = pen.lineCap = "round";
    return pen;
  }

  drawSoon() {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  draw() {
    const pen = this.cleared(this.base);
    const { x0, y0, x1, y1, major } = this.streets;
    pen.lineCap = "butt";
    for (const [rank, colour] of [this.theme.minor, this.theme.major].entries()) {
      pen.beginPath();
      for (let street = 0; street < x0.length; street++) {
        if (major[street] !== rank) continue;
        const ax = this.x(x0[street]), ay = this.y(y0[street]);
        const bx = this.x(x1[street]), by = this.y(y1[street]);
        if (Math.max(ax, bx) < 0 || Math.min(ax, bx) > this.width) continue;
        if (Math.max(ay, by) < 0 || Math.min(ay, by) > this.height) continue;
        pen.moveTo(ax, ay);
        pen.lineTo(bx, by);
      }
      pen.strokeStyle = colour;
      pen.lineWidth = Math.min(Math.max(this.scale * 11, 0.65), 1.4) * (1 + 0.8 * rank);
      pen.stroke();
    }
    this.drawScale(pen);
    this.refresh();
  }

  drawScale(pen) {
    const most = 130 / this.scale;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = [5, 2, 1].map((step) => step * power).find((length) => length <= most);
    pen.fillStyle = this.theme.ink;
    pen.fillRect(14, this.height - 16, metres * this.scale, 2);
    pen.fillText(metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, 14, this.height - 22);
  }

  refresh() {
    this.drawOverlay(this.cleared(this.overlay));
  }

  dot(pen, x, y, radius, fill, outline) {
    pen.beginPath();
    pen.arc(this.x(x), this.y(y), radius, 0, 2 * Math.PI);
    pen.fillStyle = fill;
    pen.fill();
    if (!outline) return;
    pen.strokeStyle = outline;
    pen.lineWidth = 1.5;
    pen.stroke();
  }

  addKey(text, style, className = "") {
    const row = element("label", this.legend);
    Object.assign(element("i", row, { className }).style, style);
    row.append(text);
    return row;
  }
}
