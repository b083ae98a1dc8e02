// A line plot of the last few minutes.

import { card, clock, h, key } from "./dom.js";

const [WIDTH, HEIGHT] = [660, 170];
const [LEFT, RIGHT, TOP, BOTTOM] = [44, WIDTH - 4, 8, HEIGHT - 20];
const SPANS_S = [30, 60, 120, 300];
const compact = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });

/** `lines` maps a name to a field of the points. `format` shows one value. */
export function plot(title, points, lines, format) {
  const named = Object.entries(lines);
  const end = points.at(-1)?.time_s ?? 0;
  const span = SPANS_S.find((seconds) => seconds >= end - (points[0]?.time_s ?? 0)) ?? SPANS_S.at(-1);
  const ticks = roundTicks(Math.max(0, ...points.flatMap((point) => named.map(([, field]) => point[field]))));
  const x = (time) => +Math.max(LEFT, RIGHT - (end - time) / span * (RIGHT - LEFT)).toFixed(1);
  const y = (value) => +(BOTTOM - value / ticks.at(-1) * (BOTTOM - TOP)).toFixed(1);

  const grid = ticks.map((tick) => [
    h("line", { x1: LEFT, x2: RIGHT, y1: y(tick), y2: y(tick) }),
    h("text", { x: LEFT - 7, y: y(tick) + 4, "text-anchor": "end" }, compact.format(tick)),
  ]);
  const times = [[span, "start"], [span / 2, "middle"], [0, "end"]].map(([ago, anchor]) =>
    h("text", { x: x(end - ago), y: HEIGHT - 4, "text-anchor": anchor }, ago ? `${ago} s ago` : "now"));
  const curves = named.map(([, field], index) => h(`g.c${index}`, runs(points, field).map((run) => {
    const path = `M${run.map((point) => `${x(point.time_s)} ${y(point[field])}`).join("L")}h0`;
    return [h("path.area", { d: `${path}V${BOTTOM}H${x(run[0].time_s)}Z` }), h("path.line", { d: path })];
  })));
  const tooltips = points.slice(1).map((point, index) => {
    const left = x(points[index].time_s);
    const values = named.map(([name, field]) => `${name}: ${format(point[field])}`);
    return h("rect", { x: left, y: TOP, width: x(point.time_s) - left, height: BOTTOM - TOP },
      h("title", [`${clock(point.time_s)} UTC`, ...values].join("\n")));
  });
  return card(title, named.map(([name], index) => key(`c${index}`, name)),
    h("svg.plot", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title },
      h("g", grid, times), curves, h("g", tooltips)));
}

function roundTicks(most) {
  const rough = (most || 1) / 4;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= rough);
  return Array.from({ length: Math.ceil((most || 1) / step) + 1 }, (_, index) => index * step);
}

/** The stretches that have values. */
function runs(points, field) {
  const found = [[]];
  for (const point of points) {
    if (point[field] == null) found.push([]);
    else found.at(-1).push(point);
  }
  return found.filter((run) => run.length);
}
