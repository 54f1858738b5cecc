// One session's price, with its jumps marked and its large moves shaded.

import { element, price, size } from "./format.js";
import { clock, offsetMs, parseTime } from "./time.js";

const MARGIN = { top: 26, right: 72, bottom: 26, left: 14 };
const TIME_STEPS_S = [5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 86400];
const LABEL_WIDTH = 70;

export function drawChart(parent, symbol, readout) {
  const { times_ms: times, prices } = symbol?.chart ?? { times_ms: [] };
  if (times.length < 2) {
    parent.replaceChildren(element("p", "empty", "No prices to chart yet."));
    return;
  }
  const marks = marksOn(symbol, symbol.marks, times);
  const moves = marksOn(symbol, symbol.moves, times);
  const labelled = [];
  const frame = makeFrame(parent, times, prices, [...marks, ...moves]);
  const label = `Price of ${symbol.symbol}; jumps marked: ${marks.length}; moves shaded: ${moves.length}`;
  const svg = shape("svg", { width: "100%", height: "100%", role: "img", "aria-label": label });
  const path = times.map((time, i) => `${frame.x(time).toFixed(1)},${frame.y(prices[i]).toFixed(1)}`);
  const base = `${frame.x(times.at(-1))},${frame.bottom} ${frame.left},${frame.bottom}`;
  svg.append(
    ...priceAxis(frame),
    ...timeAxis(frame),
    ...drawMoves(frame, moves, labelled),
    ...drawChosen(frame, symbol.at),
    shape("polygon", { class: "area", points: `${path.join(" ")} ${base}` }),
    shape("polyline", { class: "line", points: path.join(" ") }),
    ...drawMarks(frame, marks, labelled),
  );
  followPointer(svg, frame, times, prices, readout);
  parent.replaceChildren(svg);
}

// A new jump may be a little ahead of the grid's last point.
function marksOn(symbol, marks, times) {
  const end = times.at(-1) + (symbol.chart.live ? Infinity : 0);
  return marks
    .map((mark) => ({ ...mark, ms: parseTime(mark.time) }))
    .filter((mark) => mark.ms >= times[0] && mark.ms <= end);
}

function makeFrame(parent, times, prices, marks) {
  const levels = [...prices, ...marks.filter((mark) => !mark.retracted).map((mark) => mark.price)];
  const [least, most] = [Math.min(...levels), Math.max(...levels)];
  const pad = (most - least) * 0.06 || most * 0.001;
  const [low, high] = [least - pad, most + pad];
  const [start, end] = [times[0], Math.max(times.at(-1), ...marks.map((mark) => mark.ms))];
  const [left, right] = [MARGIN.left, Math.max(parent.clientWidth - MARGIN.right, 100)];
  const [top, bottom] = [MARGIN.top, Math.max(parent.clientHeight - MARGIN.bottom, 80)];
  return {
    left, right, top, bottom, low, high, start, end,
    x: (time) => left + ((right - left) * (time - start)) / (end - start),
    y: (value) => bottom - ((bottom - top) * (value - low)) / (high - low),
  };
}

function priceAxis({ left, right, top, bottom, low, high, y }) {
  const rough = ((high - low) * 45) / (bottom - top);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const digits = Math.min(Math.max(-Math.floor(Math.log10(step) + 1e-9), 0), 14);
  return ticks(low, high, step).flatMap((value) => [
    shape("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }),
    shape("text", { x: right + 8, y: y(value) + 4 }, value.toFixed(digits)),
  ]);
}

function timeAxis({ left, right, bottom, start, end, x }) {
  const rough = ((end - start) * LABEL_WIDTH) / (right - left) / 1000;
  const step = TIME_STEPS_S.find((seconds) => seconds >= rough) ?? rough;
  const offset = offsetMs(start);
  return ticks(start + offset, end + offset, step * 1000)
    .map((time) => time - offset)
    .filter((time) => x(time) > left + 10)
    .map((time) => {
      const place = { x: x(time), y: bottom + 17, "text-anchor": "middle" };
      return shape("text", place, clock(time).slice(0, step < 60 ? 8 : 5));
    });
}

function ticks(low, high, step) {
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, 50);
  return Array.from({ length }, (_, index) => (first + index) * step);
}

const bySize = (marks) => {
  const weight = (mark) => (mark.retracted ? 0 : Math.abs(mark.return_bp));
  return [...marks].sort((a, b) => weight(b) - weight(a));
};

// Where labels would overlap, a move keeps its own before a jump, and the larger before the smaller.
function sizeLabel(frame, x, mark, labelled) {
  const centre = Math.max(x, frame.left + LABEL_WIDTH / 2.5);
  if (labelled.some((other) => Math.abs(other - centre) <= LABEL_WIDTH)) return "";
  labelled.push(centre);
  return shape("text", { x: centre, y: frame.top - 9, "text-anchor": "middle" }, size(mark.return_bp));
}

function drawMoves(frame, moves, labelled) {
  return bySize(moves).map((move) => {
    const [start, end] = [parseTime(move.start), frame.x(move.ms)];
    const width = Math.max(end - Math.max(frame.x(start), frame.left), 3);
    return shape(
      "g",
      { class: `move ${move.severity}` },
      shape("title", {}, `${clock(start)} to ${clock(move.ms)} ${size(move.return_bp)}, ${move.severity}`),
      shape("rect", { x: end - width, width, y: frame.top - 4, height: frame.bottom - frame.top + 4 }),
      sizeLabel(frame, end - width / 2, move, labelled),
    );
  });
}

// The alert that the user followed here.
function drawChosen({ x, bottom, start, end }, at) {
  const time = at ? parseTime(at) : NaN;
  if (!(time >= start && time <= end)) return [];
  return [shape("path", { class: "chosen", d: `M${x(time)},${bottom - 9} l6,9 h-12 z` })];
}

function drawMarks(frame, marks, labelled) {
  return bySize(marks).map((mark) => {
    const x = frame.x(mark.ms);
    const y = Math.min(Math.max(frame.y(mark.price), frame.top), frame.bottom);
    const state = mark.retracted ? "retracted" : mark.severity;
    return shape(
      "g",
      { class: `mark ${state}` },
      shape("title", {}, `${clock(mark.ms)} ${size(mark.return_bp)}, ${state}`),
      shape("line", { x1: x, x2: x, y1: frame.top - 4, y2: frame.bottom }),
      shape("circle", { cx: x, cy: y, r: 5.5 }),
      sizeLabel(frame, x, mark, labelled),
    );
  }).reverse();
}

function followPointer(svg, frame, times, prices, readout) {
  const cursor = shape("line", { class: "cursor", y1: frame.top, y2: frame.bottom });
  readout.textContent = "";
  svg.addEventListener("pointermove", (event) => {
    const x = event.clientX - svg.getBoundingClientRect().left;
    const index = Math.max(times.findLastIndex((time) => frame.x(time) <= x), 0);
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, frame.x(times[index]));
    svg.append(cursor);
    readout.textContent = `${price(prices[index])} at ${clock(times[index])}`;
  });
  svg.addEventListener("pointerleave", () => {
    cursor.remove();
    readout.textContent = "";
  });
}

function shape(name, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}
