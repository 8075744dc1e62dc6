// The stack pane: each call's values standing on its name, or for a refused program, the stack that each path brings.

const MOST_FRAMES_SHOWN = 32;
const MOST_UNKNOWN_SHOWN = 12;

const cellElement = ([slot, value, label]) =>
  element("li", "cell", span("slot", slot), valueElement(value), span("name", label));

const remark = (text) => element("li", "remark", text);

function showStack(recording, step, lines) {
  const items = recording.isRefused ? pathItems(recording, lines) : frameItems(recording, step, lines);
  const depth = recording.calls[recording.call.at(step) - 1]?.depth;
  find("#stack small").textContent = depth > 1 ? `${counted(depth)} frames` : "";
  const list = find("#stack ol");
  const focused = list.contains(document.activeElement) && document.activeElement;
  list.replaceChildren(...items);
  if (!focused) return;
  const sameCall = list.querySelector(`[data-step="${focused.dataset.step}"]`);
  (sameCall ?? list.querySelector("button") ?? list).focus({ preventScroll: true });
}

function frameItems(recording, step, lines) {
  const [running, ...waiting] = recording.stacksAt(step);
  const items = runningCells(recording, step, running);
  let call = recording.calls[recording.call.at(step) - 1];
  for (let at = step, shown = 0; call && shown < MOST_FRAMES_SHOWN; shown++) {
    if (shown) items.push(...(waiting[shown - 1]?.map(waitingCell).reverse() ?? [remark("…")]));
    items.push(floorOf(call, lines[recording.lineAt(at)]));
    [at, call] = [call.callingStep, recording.calls[call.caller]];
  }
  return call ? [...items, remark(`… and ${counted(call.depth)} more`)] : items;
}

function runningCells(recording, step, cells) {
  const before = new Map(recording.stack.at(step - 1).map(([slot, value]) => [slot, value]));
  const isSameCall = recording.call.at(step) === recording.call.at(step - 1);
  // A call that fails inside a built-in has already given up its arguments.
  const hasStarted = step === recording.length && !isSameCall;
  const taken = hasStarted ? 0 : (recording.rows[recording.rowAt(step)]?.takes ?? 0);
  const items = cells.map((cell, index) => {
    const [slot, value, label, isVariable] = cell;
    const item = cellElement(cell);
    item.classList.toggle("held", isVariable || label.startsWith("for:"));
    item.classList.toggle("changed", isSameCall && before.get(slot) !== value);
    item.classList.toggle("taken", index >= cells.length - taken);
    return item;
  });
  return items.reverse();
}

function waitingCell(cell) {
  const item = cellElement(cell);
  item.classList.add("waiting");
  return item;
}

function floorOf({ text, firstStep, tailCalls }, line) {
  const button = element("button", "call", span("value", text), span("name", nameLine(line)));
  button.dataset.step = firstStep;
  button.title = `${text}: go to where this call starts`;
  const reuse = `frame reused by ${counted(tailCalls)} tail call${tailCalls > 1 ? "s" : ""}`;
  return element("li", "floor", button, tailCalls ? element("div", "remark", reuse) : "");
}

/** Nothing ran, so only the number of values is known. Those that another path lacks are marked. */
function pathItems(recording, lines) {
  const faulty = recording.rows[recording.rowAt(0)];
  if (!faulty) return [];
  const paths = (faulty.paths ?? []).map(({ from, depth }) => {
    const { op, place } = recording.rows[from];
    return { depth, text: `from ${op}, ${nameLine(lines[place[0]])}` };
  });
  if (!paths.some(({ depth }) => depth === faulty.depth))
    paths.unshift({ depth: faulty.depth, text: paths.length ? "from the start" : `before ${faulty.op}` });
  const least = paths.reduce((least, { depth }) => Math.min(least, depth), Infinity);
  return paths.slice(0, MOST_FRAMES_SHOWN).flatMap(({ depth, text }) => {
    const cells = Array.from({ length: Math.min(depth, MOST_UNKNOWN_SHOWN) }, (_, index) => {
      const item = cellElement([depth - index, "?", ""]);
      item.classList.toggle("extra", depth - index > least);
      return item;
    });
    const floor = element("div", "call", span("value", `depth ${depth}`));
    return [...cells, element("li", "floor", floor, element("div", "remark", text))];
  });
}
