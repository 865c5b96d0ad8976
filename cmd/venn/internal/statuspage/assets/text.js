// Elements and wording. Every string enters the page through el, as text.

export function el(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child !== null));
  return node;
}

export function titled(node, title) {
  node.title = title;
  return node;
}

// printable spells out the characters that would hide or reorder text.
export function printable(text) {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}\u200b\ufeff]/gu, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

export function table(head, rows) {
  return el("table", "", el("thead", "", el("tr", "", ...head)), el("tbody", "", ...rows));
}

const compact = new Intl.NumberFormat("en", { notation: "compact" });

export const short = (n) => compact.format(n);
export const exact = (n) => n.toLocaleString("en");
export const count = (n, noun, format = exact) => `${format(n)} ${noun}${n === 1 ? "" : "s"}`;
export const clock = (time) => new Date(time).toISOString().slice(11, 19);
export const moment = (time) => `${new Date(time).toISOString().slice(0, 10)} ${clock(time)}`;

export function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${(bytes / 1024 ** power).toFixed(power ? 1 : 0)} ${units[power]}`;
}

// few lists the first names, and counts the rest.
export function few(names, limit) {
  if (names.length <= limit + 1) return names.join(", ");
  return `${names.slice(0, limit).join(", ")} and ${names.length - limit} more`;
}
