// Fetches the status, draws it, and says when it is out of date.

import { drawChart } from "./chart.js";
import { grantCards, phase, roundGrid } from "./rounds.js";
import { clock, count, el, exact, few, moment, printable, short, size, table } from "./text.js";

const pollEvery = 2000;
const patience = 8000;
const listedRejects = 10;

// Built from parts, because fetch refuses a page address that holds a password.
const source = new URL("status.json", location.origin + location.pathname);
const part = (id) => document.getElementById(id);
const drawn = new Map();
let updated = null;

// redraw leaves a part alone while its data stays the same, which keeps selections and tooltips.
function redraw(id, data, draw) {
  const key = JSON.stringify(data);
  if (drawn.get(id) !== key) draw(part(id));
  drawn.set(id, key);
}

function totals(report, rounds, rejects) {
  const { archive } = report;
  const tile = (name, value, note, tone = "") => el("div", `card ${tone}`, el("dt", "", name), el("dd", "value", value), el("dd", "muted", note));
  const open = ["working", "queued", "waiting", "failed"]
    .map((name) => [rounds.filter((r) => r.progress.some((p) => phase(p) === name)).length, name])
    .filter(([n]) => n).map((pair) => pair.join("\u00a0"));
  return [
    tile("Rounds", exact(report.total_rounds), open.join(", ") || "none in progress"),
    tile("Archive", size(archive.bytes), `${count(archive.items, "item", short)} in ${count(archive.sets, "set")}`),
    tile("Archive lag", exact(archive.lag), archive.lag ? "messages yet to store" : "level with the stream", archive.lag ? "waiting" : ""),
    tile("Set aside", `${rejects.length}${rejects.length >= listedRejects ? "+" : ""}`,
      rejects.length ? `last at ${moment(Math.max(...rejects.map((r) => Date.parse(r.time))))}` : "no bad messages", rejects.length ? "waiting" : ""),
  ];
}

function rejectTable(rejects) {
  return table(["Time", "Subject", "Size", "Reason"].map((name) => el("th", "", name)), rejects.map((r) => el("tr", "",
    el("td", "tight", moment(r.time)), el("td", "", el("code", "", printable(r.subject))), el("td", "tight", size(r.bytes)), el("td", "", printable(r.reason)))));
}

function draw({ time, report, history }) {
  const rounds = (report.rounds ?? []).map((r) => ({ ...r, progress: r.progress ?? [] }));
  const grants = report.grants ?? [];
  const rejects = report.archive.rejects ?? [];
  const now = Date.parse(time);
  const { name, peers } = report.archive;
  const others = (peers ?? []).filter((peer) => peer !== name);
  redraw("deployment", [report.deployment, name, others], (node) => node.replaceChildren("deployment ", el("code", "", report.deployment),
    " · archive ", el("code", "", name), others.length ? ` · copies in ${few(others, 2)}` : ""));
  redraw("totals", report, (node) => node.replaceChildren(...totals(report, rounds, rejects)));
  redraw("throughput", history.at(-1) ?? now, (node) =>
    drawChart(node, "Items stored a second", history, now, (s) => (1000 * s.items) / Math.max(s.to - s.from, 1)));
  redraw("backlog", history.at(-1) ?? now, (node) => drawChart(node, "Tasks queued or running", history, now, (s) => s.tasks));
  redraw("grants", [grants, rounds], (node) => node.replaceChildren(...grantCards(grants, rounds)));
  redraw("rounds", rounds, (node) => node.replaceChildren(roundGrid(rounds)));
  redraw("rejects", rejects, (node) => node.replaceChildren(rejectTable(rejects)));
  part("shown").textContent = rounds.length < report.total_rounds ? `the newest ${rounds.length} of ${exact(report.total_rounds)}` : "";
  part("aside").hidden = !rejects.length;
  document.querySelector("main").hidden = false;
}

function announce(state, pulse, warning) {
  document.body.className = state;
  document.title = state === "live" ? "Venn status" : "Stale: Venn status";
  part("pulse").textContent = pulse;
  part("banner").hidden = !warning;
  redraw("banner", warning, (node) => node.replaceChildren(printable(warning)));
}

async function load() {
  try {
    const response = await fetch(source, { signal: AbortSignal.timeout(patience) });
    return response.ok ? { snapshot: await response.json() } : { problem: (await response.text()).trim().slice(0, 300) };
  } catch {
    return { problem: "the server does not answer" };
  }
}

async function poll() {
  const { snapshot, problem } = await load();
  setTimeout(poll, pollEvery);
  if (snapshot) {
    draw(snapshot);
    updated = snapshot.time;
    announce("live", `Live · ${clock(updated)}`, snapshot.trouble ? `The archive is not storing batches: ${snapshot.trouble}` : "");
  } else if (updated) {
    announce("stale", `Stale · ${clock(updated)}`, `Not updated since ${moment(updated)} UTC, still trying: ${problem}`);
  } else {
    announce("stale", "No data", `No status yet, still trying: ${problem}`);
  }
}

poll();
