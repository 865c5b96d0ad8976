// A step chart of the server's samples.

import { clock, el, short } from "./text.js";

const shortestSpan = 60_000;

function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// ceiling is the least round number from peak up whose half is whole.
function ceiling(peak) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(peak, 1)));
  return [1, 1.6, 2, 3, 4, 6, 8, 10].map((step) => step * unit).find((top) => top >= peak && top % 2 === 0);
}

// runs splits samples where the archive gave no reading.
function runs(samples) {
  const out = [];
  samples.forEach((s, i) => (i > 0 && samples[i - 1].to === s.from ? out.at(-1).push(s) : out.push([s])));
  return out;
}

export function drawChart(figure, title, samples, now, valueOf) {
  const end = samples.at(-1)?.to ?? now;
  const start = Math.min(samples[0]?.from ?? end, end - shortestSpan);
  const peak = Math.max(0, ...samples.map(valueOf));
  const top = ceiling(peak);
  const x = (time) => ((100 * (time - start)) / (end - start)).toFixed(2);
  const y = (s) => (100 - (100 * valueOf(s)) / top).toFixed(2);

  const plot = svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": title },
    svg("path", { class: "rule", d: "M0 0H100M0 50H100M0 100H100" }));
  for (const run of runs(samples)) {
    const line = `M${x(run[0].from)} ${y(run[0])}${run.map((s) => `V${y(s)}H${x(s.to)}`).join("")}`;
    plot.append(svg("path", { class: "area", d: `${line}V100H${x(run[0].from)}Z` }), svg("path", { class: "line", d: line }));
  }
  for (const s of samples.filter(valueOf)) {
    plot.append(svg("rect", { x: x(s.from), width: x(s.to) - x(s.from), height: 100 },
      svg("title", {}, `${clock(s.to)}: ${short(valueOf(s))}`)));
  }

  const reading = samples.length
    ? el("span", "muted", "now ", el("b", "", short(valueOf(samples.at(-1)))), " peak ", el("b", "", short(peak)))
    : el("span", "muted", "taking the first sample");
  const labels = (className, texts) => el("div", `axis ${className}`, ...texts.map((text) => el("span", "", text)));
  figure.replaceChildren(el("figcaption", "", title, reading),
    labels("y", [top, top / 2, 0].map(short)), plot, labels("x", [start, (start + end) / 2, end].map(clock)));
}
