import { figure } from "./format.ts";
import { type Axis, logAxis } from "./log-axis.ts";

export interface Point {
  readonly label: string;
  readonly callsPerSecond: number;
  readonly latencyMs: number;
}

export interface Curve {
  readonly title: string;
  readonly points: readonly Point[];
}

const frame = { left: 72, right: 690, top: 68, bottom: 440 };
const size = { width: 960, height: 500 };
/** From Okabe and Ito's palette, which colour-blind readers can tell apart. */
const colours = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#000000", "#e69f00", "#56b4e9"];

/** Latency against throughput, as SVG. Undefined if no point can stand on logarithmic axes. */
export function plot(allCurves: readonly Curve[]): string | undefined {
  const curves = allCurves
    .map(({ title, points }) => ({
      title,
      points: points.filter((point) => point.callsPerSecond > 0 && point.latencyMs > 0),
    }))
    .filter(({ points }) => points.length > 0);
  const points = curves.flatMap((curve) => curve.points);
  if (points.length === 0) return undefined;
  const across = logAxis(
    points.map((point) => point.callsPerSecond),
    frame.left,
    frame.right,
  );
  const up = logAxis(
    points.map((point) => point.latencyMs),
    frame.bottom,
    frame.top,
  );
  const { width, height } = size;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="13" fill="#222">`,
    "<title>Latency against throughput</title>",
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    ...captions(),
    ...grid(across, up),
    ...curves.flatMap((curve, index) => draw(curve, index, across, up)),
    "</svg>\n",
  ].join("\n");
}

function captions(): string[] {
  const middle = (frame.top + frame.bottom) / 2;
  return [
    text(
      frame.left,
      28,
      "Puts of 100 B: lower and further right is better",
      'font-size="16" font-weight="bold"',
    ),
    text(
      frame.left,
      50,
      "Numbers are calls in flight. 64: one per client. 256: one client, but 256 for BFT-SMaRt.",
    ),
    text((frame.left + frame.right) / 2, frame.bottom + 44, "Puts per second", 'text-anchor="middle"'),
    text(22, middle, "Median latency, ms", `text-anchor="middle" transform="rotate(-90 22 ${middle})"`),
  ];
}

function grid(across: Axis, up: Axis): string[] {
  return [
    ...across.ticks.flatMap((tick) => [
      `<path d="M${across.position(tick)} ${frame.top}V${frame.bottom}" stroke="#ddd"/>`,
      text(across.position(tick), frame.bottom + 20, figure(tick), 'text-anchor="middle" font-size="12"'),
    ]),
    ...up.ticks.flatMap((tick) => [
      `<path d="M${frame.left} ${up.position(tick)}H${frame.right}" stroke="#ddd"/>`,
      text(frame.left - 8, up.position(tick) + 4, figure(tick), 'text-anchor="end" font-size="12"'),
    ]),
  ];
}

function draw({ title, points }: Curve, index: number, across: Axis, up: Axis): string[] {
  const colour = colours[index % colours.length];
  const dot = (x: number, y: number): string => `<circle cx="${x}" cy="${y}" r="4.5" fill="${colour}"/>`;
  const placed = points.map(({ label, callsPerSecond, latencyMs }) => ({
    label,
    x: across.position(callsPerSecond),
    y: up.position(latencyMs),
  }));
  const legendY = frame.top + 10 + index * 24;
  return [
    `<polyline points="${placed.map(({ x, y }) => `${x},${y}`).join(" ")}" fill="none" stroke="${colour}" stroke-width="2"/>`,
    ...placed.flatMap(({ label, x, y }) => [
      dot(x, y),
      text(x - 4, y - 8, label, `text-anchor="end" font-size="11" fill="${colour}"`),
    ]),
    dot(frame.right + 24, legendY),
    text(frame.right + 36, legendY + 4, title),
  ];
}

function text(x: number, y: number, content: string, attributes = ""): string {
  const escaped = content.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  return `<text x="${x}" y="${y}" ${attributes}>${escaped}</text>`;
}
