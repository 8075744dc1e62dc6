// Making elements, and a list that makes them only for the rows in view. A guest's text only ever becomes text nodes.

const find = (selector) => document.querySelector(selector);
const counted = new Intl.NumberFormat("en").format;

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

const span = (className, ...children) => element("span", className, ...children);

function svgElement(tag, attributes = {}) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

const SPARE_ROWS = 4;

/** A subclass has `make(index)`, which gives a row's element, and `paint(element, index)`, which marks it. */
class RowList {
  constructor(scroller) {
    this.scroller = scroller;
    this.sheet = element("div", "sheet");
    this.made = new Map();
    this.count = 0;
    scroller.append(this.sheet);
    scroller.addEventListener("scroll", () => this.draw(), { passive: true });
  }

  reset(count) {
    this.count = count;
    this.made.clear();
    this.sheet.replaceChildren();
    this.sheet.style.setProperty("--rows", count);
  }

  get rowHeight() {
    return this.sheet.getBoundingClientRect().height / this.count || 1;
  }

  /** Scroll only if the row is near an edge, so that a loop which fits holds still. */
  reveal(index) {
    const { scrollTop, clientHeight } = this.scroller;
    const height = this.rowHeight;
    const top = index * height;
    const margin = Math.min(height, clientHeight / 5);
    if (top < scrollTop + margin || top + height > scrollTop + clientHeight - margin)
      this.scroller.scrollTop = top - Math.round((clientHeight / height - 1) * 0.4) * height;
  }

  /** Scroll so that a row is level with one of another list's. */
  align(index, other, otherIndex) {
    this.scroller.scrollTop = other.scroller.scrollTop + (index - otherIndex) * this.rowHeight;
  }

  draw() {
    const { scrollTop, clientHeight } = this.scroller;
    const height = this.rowHeight;
    this.first = Math.max(0, Math.floor(scrollTop / height) - SPARE_ROWS);
    this.stop = Math.min(this.count, Math.ceil((scrollTop + clientHeight) / height) + SPARE_ROWS);
    for (const [index, row] of this.made) {
      if (index >= this.first && index < this.stop) continue;
      row.remove();
      this.made.delete(index);
    }
    for (let index = this.first; index < this.stop; index++) this.paint(this.made.get(index) ?? this.add(index), index);
  }

  add(index) {
    const row = this.make(index);
    row.dataset.index = index;
    row.style.setProperty("--index", index);
    this.sheet.insertBefore(row, this.made.get(index + 1) ?? (this.made.has(index - 1) ? null : this.sheet.firstChild));
    this.made.set(index, row);
    return row;
  }
}
