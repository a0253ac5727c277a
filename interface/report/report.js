"use strict";
// Search, sort and page each table. Cells reach the page as text nodes only.

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function explore(box) {
  const data = JSON.parse(box.querySelector("script").textContent);
  const table = box.querySelector("table");
  const collator = new Intl.Collator("en", { numeric: true });
  const count = (number) => number.toLocaleString("en");
  const plain = (text) => text.toLowerCase().replaceAll(",", "");
  let matching = data.rows, page = 0, sorted = null, direction = 1;

  const search = element("input", { type: "search", placeholder: "Search", ariaLabel: "Search" });
  const menus = data.facets.map((column) => {
    const values = [...new Set(data.rows.map((row) => row[column]))].sort(collator.compare);
    const options = values.map((value) => element("option", {}, value));
    const all = element("option", {}, `Any ${data.names[column]}`);
    const menu = element("select", { ariaLabel: data.names[column] }, all, ...options);
    return { menu, accepts: (row) => !menu.selectedIndex || row[column] === values[menu.selectedIndex - 1] };
  });
  const everything = element("input", { type: "checkbox" });
  const sizes = [data.pageRows, 100, 500].map((n) => element("option", { value: n }, `${n} a page`));
  const size = element("select", { ariaLabel: "Rows on a page" }, ...sizes);
  const position = element("span", { className: "position", role: "status" });
  const lastPage = () => Math.max(0, Math.ceil(matching.length / size.value) - 1);
  const moves = { First: () => 0, Previous: () => page - 1, Next: () => page + 1, Last: lastPage };
  const buttons = Object.entries(moves).map(([label, move]) =>
    element("button", { onclick: () => { page = move(); drawRows(); } }, label));

  const columns = () => (everything.checked ? [...data.names.keys()] : data.shown);
  const kind = (column) => ({ className: data.kinds[column] });

  function searched(row) {
    return plain([...columns().map((column) => row[column]), data.notes[row[data.remark]]].join("\n"));
  }

  function inOrder(rows) {
    const numeric = data.kinds[sorted] === "number";
    const key = (text) => (numeric ? Number(plain(text).replace("inf", "Infinity")) : text);
    const compare = numeric ? (a, b) => (a > b) - (a < b) : collator.compare;
    const filled = rows.filter((row) => row[sorted] !== "").map((row) => [key(row[sorted]), row]);
    filled.sort((a, b) => direction * compare(a[0], b[0]));
    return filled.map((pair) => pair[1]).concat(rows.filter((row) => row[sorted] === ""));
  }

  function select() {
    const words = plain(search.value).split(/\s+/).filter(Boolean);
    const found = (text) => words.every((word) => text.includes(word));
    matching = data.rows.filter((row) =>
      menus.every(({ accepts }) => accepts(row)) && (!words.length || found(searched(row))));
    if (sorted !== null) matching = inOrder(matching);
    page = 0;
    drawRows();
  }

  function drawHeader() {
    const cells = columns().map((column) => {
      const name = element("button", {}, data.names[column]);
      const cell = element("th", kind(column), name, element("small", {}, data.units[column]));
      const mark = () => { cell.ariaSort = direction > 0 ? "ascending" : "descending"; };
      if (column === sorted) mark();
      cell.onclick = () => {
        direction = column === sorted ? -direction : 1;
        sorted = column;
        cells.forEach((other) => other.removeAttribute("aria-sort"));
        mark();
        select();
      };
      return cell;
    });
    table.tHead.replaceChildren(element("tr", {}, ...cells));
  }

  // A note is written once on a page, under the first run of rows that cite it.
  function lines(rows) {
    const written = new Set([undefined, ""]);
    return rows.flatMap((row, i) => {
      const cells = columns().map((column) => element("td", kind(column), row[column]));
      const line = element("tr", {}, ...cells), note = row[data.remark];
      if (written.has(note) || rows[i + 1]?.[data.remark] === note) return [line];
      written.add(note);
      const remark = element("td", { colSpan: cells.length }, element("div", {}, data.notes[note]));
      return [line, element("tr", { className: "remark" }, remark)];
    });
  }

  function drawRows() {
    const start = page * size.value, rows = matching.slice(start, start + Number(size.value));
    table.tBodies[0].replaceChildren(...lines(rows));
    position.textContent = rows.length
      ? `${count(start + 1)} to ${count(start + rows.length)} of ${count(matching.length)}`
      : "No row matches";
    buttons.forEach((button, i) => { button.disabled = page === (i < 2 ? 0 : lastPage()); });
  }

  for (const control of [search, size, ...menus.map(({ menu }) => menu)]) control.oninput = select;
  everything.oninput = () => { drawHeader(); select(); };
  const tools = element("div", { className: "tools" }, search, ...menus.map(({ menu }) => menu));
  if (data.shown.length < data.names.length) tools.append(element("label", {}, everything, " All columns"));
  tools.append(position);
  if (data.rows.length > data.pageRows) tools.append(...buttons, size);
  box.prepend(tools);
  drawHeader();
  drawRows();
}

document.querySelectorAll(".explorer").forEach(explore);
