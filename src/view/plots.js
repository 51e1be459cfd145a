// Plots over the steps of the flight, with a cursor that can be dragged.

const figure = (value) => Number(value.toPrecision(3)).toLocaleString("en", { maximumFractionDigits: 3 });

const cssColour = (colour) => `rgb(${colour.map((channel) => 255 * channel)})`;

class Plot {
  /** Each curve has a `name`, a `colour`, a `series`, and a `style` of "held", "dots" or "limit". */
  constructor(title, unit, curves, lastStep, onScrub) {
    const root = document.getElementById("plot").content.firstElementChild.cloneNode(true);
    const [axes, blank] = [root.querySelector(".axes"), root.querySelector("path")];
    const peak = highest(curves.map((curve) => highest(curve.series.values)));
    const place = (step, value) => `${Math.min(1, step / Math.max(1, lastStep))} ${1 - value / (1.25 * peak || 1)}`;
    root.querySelector("b").textContent = `${title} (${unit})`;
    root.querySelector(".top").textContent = `peak ${figure(highest(curves[0].series.values))} ${unit}`;
    this.keys = curves.map((curve) => {
      const { steps, values } = curve.series;
      const path = blank.parentNode.insertBefore(blank.cloneNode(), blank);
      const piece = (step, index) => {
        if (curve.style === "dots") return `M${place(step, values[index])}h0.0001`;
        return `${index ? "L" : "M"}${place(step, values[index])}L${place(steps[index + 1] ?? lastStep, values[index])}`;
      };
      path.setAttribute("d", steps.map(piece).join(""));
      path.setAttribute("class", curve.style);
      const key = root.querySelector("figcaption").appendChild(document.createElement("span"));
      key.style.color = path.style.stroke = curve.colour;
      return [curve, key];
    });
    const scrub = (event) => {
      const { left, width } = axes.getBoundingClientRect();
      if (event.buttons === 1) onScrub((lastStep * (event.clientX - left)) / width);
    };
    axes.addEventListener("pointerdown", scrub);
    axes.addEventListener("pointermove", scrub);
    Object.assign(this, { lastStep, cursor: root.querySelector(".cursor") });
    document.getElementById("plots").append(root);
  }

  show(time) {
    this.cursor.style.left = `${(100 * time) / Math.max(1, this.lastStep)}%`;
    for (const [curve, key] of this.keys) key.textContent = `${curve.name} ${figure(valueAt(curve.series, time))}`;
  }
}

/** The plots for which the record has figures. */
function makePlots(replay, lastStep, onScrub) {
  // Colours tell robots and loads, so curves have none. θ has that of a cell with so many robots.
  const [white, grey, red] = ["#f2f5fa", "#8794a8", cssColour(replay.ramp.at(-1))];
  const curve = (name, colour, series, style = "held") => ({ name, colour, series, style });
  const { busiest, mean_load, cell_plan_max, cell_plan_mean, routing } = replay.series;
  const limits = new Set(replay.has_limits ? replay.cells.map((cell) => cell.limit) : []);
  const limit = limits.size === 1 ? [curve("θ", red, { steps: [0], values: [...limits] }, "limit")] : [];
  const plots = [
    ["Cell load", "robots", [curve("max", white, busiest), curve("mean", grey, mean_load), ...limit]],
    ["Cell planning", "ms", [curve("max", white, cell_plan_max), curve("mean", grey, cell_plan_mean)]],
    ["Routing", "ms", [curve("last", white, routing, "dots")]],
  ];
  const known = plots.filter(([, , curves]) => curves[0].series.steps.length);
  return known.map((plot) => new Plot(...plot, lastStep, onScrub));
}
