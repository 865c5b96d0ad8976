// The grid of rounds by clients, and the grants' cards.

import { count, el, exact, few, moment, printable, short, table, titled } from "./text.js";

const working = ["indexing", "joining", "revealing"];
const phases = ["done", "working", "queued", "waiting", "denied", "failed"];
const roomyClients = 8;

// phase groups the states that share a colour. Workers write the state, so it may be anything.
export function phase(progress) {
  return phases.includes(progress.state) ? progress.state : "working";
}

function meter(done, total) {
  const bar = el("span", "meter");
  bar.style.setProperty("--part", `${total ? (100 * done) / total : 0}%`);
  return bar;
}

function change(series) {
  if (!series) return "";
  if (!series.parent) return `, the start of a chain in series ${series.name}`;
  return `, ${exact(series.added)} added and ${exact(series.removed)} removed since ${series.parent} in series ${series.name}`;
}

function setCell(round, client) {
  const set = round.sets.find((s) => s.client === client);
  const cell = (kind, text, title) => titled(el("span", `set ${kind}`, text), `${client}: ${title}`);
  const lateFor = round.progress.filter((p) => p.roster?.late?.includes(client)).map((p) => p.grant);
  const late = lateFor.length ? `; late for ${lateFor.join(", ")}` : "";
  if (!set) {
    const waiting = round.progress.filter((p) => p.missing?.some((m) => m.client === client)).map((p) => p.grant);
    if (waiting.length) return cell("awaited", "…", `awaited by ${waiting.join(", ")}${late}`);
    return late ? cell("late", "late", `no set${late}`) : cell("absent", "·", "no set");
  }
  const facts = `${count(set.items, "item")}${change(set.series)}, published ${moment(set.published)}${late}`;
  if (set.pruned) return cell("pruned", short(set.items), `${set.retracted ? "retracted" : "pruned"}; ${facts}`);
  if (set.stored >= set.batches) {
    const since = set.series?.parent;
    const kind = late ? "stored late" : "stored";
    if (since) return cell(`${kind} changed`, `+${short(set.series.added)}\n−${short(set.series.removed)}`, facts);
    return cell(kind, short(set.items), facts);
  }
  const percent = `${Math.floor((100 * set.stored) / set.batches)}%`;
  const arriving = cell("arriving", percent, `${exact(set.stored)} of ${exact(set.batches)} batches stored; ${facts}`);
  arriving.style.setProperty("--part", percent);
  return arriving;
}

function lacking(m) {
  if (m.pruned) return `${m.client} (${m.retracted ? "retracted" : "pruned"})`;
  return m.batches ? `${m.client} (${exact(m.stored)} of ${exact(m.batches)} batches)` : m.client;
}

// rosterWords says who is in a round under a quorum, and when it closes.
function rosterWords(roster, limit) {
  const words = [`in: ${few(roster.in ?? [], limit) || "nobody"}`];
  if (roster.late) words.push(`late: ${few(roster.late, limit)}`);
  if (!roster.closes) words.push(`the quorum of ${roster.quorum} needs ${roster.needed} more`);
  else words.push(`${roster.closed ? "closed" : "the grace ends"} at ${moment(roster.closes)}`);
  return words.join("; ");
}

function progressLine(p) {
  const open = p.separate && p.state === "waiting" && !p.unapproved;
  const state = el("span", "state", open ? "open" : printable(p.state));
  const line = el("li", phase(p), titled(el("span", "grant", p.grant), p.grant), state);
  const detail = (text, full = text) => line.append(titled(el("span", "detail", text), full));
  const sets = (p.missing ?? []).map(lacking);
  const awaited = [...(p.separate ? [] : sets), ...(p.unapproved ?? []).map((client) => `${client}'s approval`)];
  if (awaited.length) {
    detail(`for ${few(awaited, 2)}`, awaited.join(", "));
  } else if (p.reason) {
    detail(printable(p.reason));
  } else if (working.includes(p.state)) {
    line.append(meter(p.finished, p.tasks));
    detail(`${exact(p.finished)} of ${count(p.tasks, "task")}`);
  }
  if (p.separate && sets.length) detail(`yet to come: ${few(sets, 2)}; no client waits for another`, sets.join(", "));
  if (p.roster) detail(rosterWords(p.roster, 2), rosterWords(p.roster, Infinity));
  return line;
}

// progressCell gives the grants that are done one line, since they need no attention, unless a client was late.
function progressCell(round) {
  const settled = (p) => p.state === "done" && !p.roster?.late;
  const done = round.progress.filter(settled).map((p) => p.grant);
  const lines = round.progress.filter((p) => !settled(p) || done.length === 1).map(progressLine);
  if (done.length > 1) {
    lines.push(el("li", "done", el("span", "grant", count(done.length, "grant")), el("span", "state", "done"),
      titled(el("span", "detail", few(done, 3)), done.join(", "))));
  }
  return el("td", "progress", lines.length ? el("ul", "", ...lines) : el("span", "muted", "no grant has started on these clients"));
}

export function roundGrid(rounds) {
  if (!rounds.length) return el("p", "empty", "No set has arrived yet. A client sends one with ", el("code", "", "venn publish"), ".");
  const named = rounds.flatMap((r) => [...r.sets, ...r.progress.flatMap((p) => p.missing ?? [])]).map((s) => s.client);
  const late = rounds.flatMap((r) => r.progress.flatMap((p) => p.roster?.late ?? []));
  const clients = [...new Set([...named, ...late])].sort(new Intl.Collator("en", { numeric: true }).compare);
  const head = [el("th", "round", "Round"), ...clients.map((c) => el("th", "client", titled(el("span", "", c), c))), el("th", "progress", "Progress by grant")];
  const grid = table(head, rounds.map((r) => el("tr", "",
    el("th", "round", titled(el("bdi", "", printable(r.tag)), printable(r.tag)), el("time", "muted", moment(r.published))),
    ...clients.map((client) => el("td", "client", setCell(r, client))), progressCell(r))));
  grid.className = clients.length > roomyClients ? "grid dense" : "grid";
  const longest = Math.max(0, ...rounds.flatMap((r) => r.progress.map((p) => p.grant.length)));
  grid.style.setProperty("--longest-grant", `${longest}ch`);
  return grid;
}

function consentLine(grant) {
  const line = (tone, words, names = []) => titled(el("p", tone, `${words} ${few(names, 2)}`), names.join(", "));
  if (grant.refused) return line("waits", "Refused by", grant.refused);
  if (grant.unapproved) return line("waits", "Needs the approval of", grant.unapproved);
  return line("muted", grant.approved ? "Approved by all its clients" : "Issued by the authority");
}

function grantCard(grant, rounds) {
  const progress = rounds.flatMap((r) => r.progress).filter((p) => p.grant === grant.name);
  const bar = el("div", "stack");
  const tally = el("ul", "tally");
  for (const name of phases) {
    const n = progress.filter((p) => phase(p) === name).length;
    if (!n) continue;
    bar.appendChild(el("span", name)).style.flexGrow = n;
    tally.append(el("li", name, `${n} ${name}`));
  }
  const awaited = new Map();
  for (const m of progress.flatMap((p) => p.missing ?? [])) awaited.set(m.client, (awaited.get(m.client) ?? 0) + 1);
  const whom = [...awaited].sort((a, b) => b[1] - a[1]).map(([client, n]) => (n > 1 ? `${client} (${n} rounds)` : client));
  const waits = progress.some((p) => p.separate) ? "Open for" : "Waits for";

  // A worker whose every slot is taken asks for no task, and so is not counted.
  const workers = Math.max(grant.workers, grant.running ? 1 : 0);
  return el("article", "card",
    el("div", "title", titled(el("h3", "", grant.name), grant.name),
      el("span", "muted", `reveals ${grant.reveal}${grant.share ? ", shared" : ""}`),
      el("span", `state ${workers ? "done" : grant.queued ? "failed" : "queued"}`, workers ? count(workers, "worker") : "no worker")),
    titled(el("p", "muted", few(grant.clients, 4)), grant.clients.join(", ")),
    titled(el("p", "muted", "Policy ", el("code", "", printable(grant.policy ?? ""))), printable(grant.policy ?? "")),
    consentLine(grant),
    bar, progress.length ? tally : el("p", "muted", "No rounds yet"),
    el("p", "", `${count(grant.running, "task")} running, ${exact(grant.queued)} queued`),
    whom.length ? titled(el("p", "waits", `${waits} ${few(whom, 2)}`), whom.join(", ")) : null);
}

export function grantCards(grants, rounds) {
  if (grants.length) return grants.map((g) => grantCard(g, rounds));
  return [el("p", "card empty", "No grant has had a worker yet. Start one with ", el("code", "", "venn aggregate"), ".")];
}
