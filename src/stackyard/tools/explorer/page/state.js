// The stack, the variables, the calls and the output at one step, and a caption for what is about to happen.

const VALUE_KINDS = { string: /^"/, number: /^-?\d/, keyword: /^(true|false|nil|null)$/ };
const MOST_CALLS_SHOWN = 20;
const MOST_OUTPUT_SHOWN = 1000; // characters, from the end; laying out more would make scrubbing jerk

/** A binary has offsets in place of line numbers. */
const nameLine = ({ label }) => (label.startsWith("0x") ? label : `line ${label}`);

function valueElement(text) {
  const kind = Object.keys(VALUE_KINDS).find((kind) => VALUE_KINDS[kind].test(text)) ?? "";
  const made = span(`value ${kind}`, text);
  made.title = text;
  return made;
}

function showStack(recording, step) {
  const cells = recording.stack.at(step);
  const before = new Map(recording.stack.at(step - 1).map(([slot, value]) => [slot, value]));
  const isSameCall = recording.call.at(step) === recording.call.at(step - 1);
  const taken = recording.rows[recording.rowAt(step)]?.takes ?? 0;
  const items = cells.map(([slot, value, label, isVariable], index) => {
    const item = element("li", "", span("slot", slot), valueElement(value), span("name", label));
    item.classList.toggle("held", isVariable || label.startsWith("for:"));
    item.classList.toggle("changed", isSameCall && before.get(slot) !== value);
    item.classList.toggle("taken", index >= cells.length - taken);
    return item;
  });
  find("#stack ol").replaceChildren(...items.reverse());
}

function showVariables(recording, step) {
  const isSameCall = recording.call.at(step) === recording.call.at(step - 1);
  const groups = ["locals", "captured", "globals"].flatMap((group) => {
    const before = new Set(recording[group].at(step - 1));
    const rows = recording[group].at(step).map((row) => {
      const hasChanged = !before.has(row) && (isSameCall || group === "globals");
      return element("div", hasChanged ? "pair changed" : "pair", span("name", row[0]), valueElement(row[1]));
    });
    return rows.length ? [element("div", `group ${group}`, element("h3", "", group), ...rows)] : [];
  });
  find("#variables .scroller").replaceChildren(...groups);
}

function showCalls(recording, step, lines) {
  const rows = [];
  let call = recording.calls[recording.call.at(step) - 1];
  for (let at = step; call && rows.length < MOST_CALLS_SHOWN; call = recording.calls[call.caller]) {
    const row = element(
      "button",
      "call",
      span("value", call.text),
      span("name", nameLine(lines[recording.lineAt(at)])),
    );
    row.dataset.step = call.firstStep;
    row.title = "Go to where this call starts";
    rows.push(row);
    at = call.callingStep;
  }
  find("#calls .scroller").replaceChildren(...rows, ...(call ? [element("div", "call name", "… and more")] : []));
}

function showOutput(recording, step) {
  const pane = find("#output pre");
  const [old, end] = [recording.printed.at(step - 1), recording.printed.at(step)];
  const start = step === recording.length ? 0 : Math.max(0, end - MOST_OUTPUT_SHOWN);
  const fresh = Math.max(start, old);
  const shown = `${start} ${fresh} ${end}`;
  if (pane.dataset.shown === shown) return;
  pane.dataset.shown = shown;
  const parts = [
    start ? "…" : "",
    recording.output.slice(start, fresh),
    span("changed", recording.output.slice(fresh, end)),
  ];
  pane.replaceChildren(...(end ? parts : []));
  pane.scrollTop = pane.scrollHeight;
}

function describeExit(recording, exit) {
  const what = exit.jumps ? `jumps to ${recording.rows[exit.to].at}` : "falls through";
  return span(`verdict ${exit.kind}`, exit.label && exit.kind !== "back" ? `${exit.label}: ${what}` : what);
}

function describeLabels(labels, lines) {
  const names = labels.slice(0, 4).map(({ text, kind, place }) => {
    const where = kind === "loop" ? "the start of" : "the end of";
    return `${where} ${text} (${nameLine(lines[place[0]])})`;
  });
  return `Branches to ${names.join(", or ")}${labels.length > names.length ? ", or …" : ""}`;
}

function showCaption(recording, step, lines) {
  const caption = find("#caption");
  const row = recording.rows[recording.steps[step]];
  caption.className = row ? "" : recording.outcome;
  if (!row) {
    const advice = recording.outcome === "cut" ? ". The program had not finished; --steps records more." : "";
    const title = { finished: "End", failed: "Error", cut: "Cut" }[recording.outcome];
    return caption.replaceChildren(span("op", title), span("summary", recording.message + advice));
  }
  const [effect, summary] = recording.compiled.opcodes[row.op];
  const exit = recording.exitAt(step);
  caption.replaceChildren(
    span("op", row.op),
    span("effect", `( ${effect} )`),
    span("summary", row.labels ? describeLabels(row.labels, lines) : summary.replaceAll("`", "")),
    exit ? describeExit(recording, exit) : "",
  );
}
