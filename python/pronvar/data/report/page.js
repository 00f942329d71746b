"use strict";
const MOST_WORDS = 10, FIRST_VARIANTS = 6, MOST_NAMED = 4;

// Strings become text nodes, so that no word is ever read as markup.
function element(name, className, ...children) {
  const node = document.createElement(name);
  node.className = className;
  node.append(...children);
  return node;
}

function sortBy(heading) {
  const table = heading.closest("table");
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  table.querySelectorAll("th").forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const rows = [...table.tBodies[0].rows];
  const text = (row) => row.cells[heading.cellIndex].textContent.trim();
  const number = (cell) => Number(cell.replace(/[,%]/g, ""));
  const isNumeric = rows.every((row) => !Number.isNaN(number(text(row))));
  rows.sort((...pair) => {
    const [a, b] = pair.map(text);
    if (!a || !b) return !a - !b;
    return sign * (isNumeric ? number(a) - number(b) : a.localeCompare(b, [], { numeric: true }));
  });
  table.tBodies[0].append(...rows);
}

const total = (pairs) => pairs.reduce((sum, [, count]) => sum + count, 0);
const listed = (names, all) => names.join(", ") + (all > names.length ? ", …" : "");

function errors(name, pairs) {
  if (!pairs.length) return "";
  const names = pairs.slice(0, MOST_NAMED).map(([word, n]) => (n > 1 ? `${word} ×${n}` : word));
  const count = element("b", "", `${name} ${total(pairs)}`);
  return element("div", name, count, ": ", listed(names, pairs.length));
}

function playButton(variant) {
  const button = element("button", "play", "▶");
  button.setAttribute("aria-label", `Listen to ${variant.phones}`);
  button.onclick = () => {
    player.src = variant.clip;
    player.play().catch((error) => error.name === "AbortError" || console.error(error));
  };
  return button;
}

function variantRow(v) {
  const collisions = v.collisions ? `collides with ${listed(v.collides, v.collisions)}` : "";
  return element(
    "div", "variant",
    element("div", "", v.clip ? playButton(v) : ""),
    element("code", "", v.phones),
    element("div", "note", `weight ${v.weight}, count ${v.count}, ${v.origin}`),
    element("div", "", errors("fixed", v.fixed), errors("caused", v.caused), element("div", "note", collisions)),
  );
}

function wordCard([word, variants]) {
  const rows = variants.slice(0, FIRST_VARIANTS).map(variantRow);
  const card = element("article", "", element("h3", "", word), ...rows);
  if (variants.length > FIRST_VARIANTS) {
    const more = element("button", "more", `Show all ${variants.length} variants`);
    more.onclick = () => more.replaceWith(...variants.slice(FIRST_VARIANTS).map(variantRow));
    card.append(more);
  }
  return card;
}

const folded = (text) => text.normalize("NFC").toLowerCase();
const netFixed = ([, variants]) => variants.reduce((sum, v) => sum + total(v.fixed) - total(v.caused), 0);

function showWords() {
  const query = folded(search.value.trim());
  const rank = ([word]) => (folded(word) === query ? 0 : folded(word).startsWith(query) ? 1 : 2);
  const matches = query
    ? words.filter(([word]) => folded(word).includes(query)).sort((a, b) => rank(a) - rank(b))
    : [...words].sort((a, b) => netFixed(b) - netFixed(a)).slice(0, 3);
  const cut = matches.length > MOST_WORDS ? `; the first ${MOST_WORDS} are shown` : "";
  document.getElementById("found").textContent = query
    ? `Words that match: ${matches.length}${cut}.`
    : "The words that gain the most:";
  document.getElementById("word-list").replaceChildren(...matches.slice(0, MOST_WORDS).map(wordCard));
}

const words = JSON.parse(document.getElementById("word-data")?.textContent ?? "[]");
const search = document.getElementById("search");
const player = document.body.appendChild(document.createElement("audio"));
if (search) {
  search.oninput = showWords;
  showWords();
}
document.querySelectorAll(".sortable th").forEach((heading) => (heading.onclick = () => sortBy(heading)));
