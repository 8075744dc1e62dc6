// The variables and the output at one step, and a caption for what is about to happen.

const VALUE_KINDS = { string: /^"/, number: /^-?\d/, keyword: /^(true|false|nil|null)$/ };
const MOST_OUTPUT_SHOWN = 1000; // characters, from the end; laying out more would make scrubbing jerk
const CHARACTERS = new Intl.Segmenter();

/** A binary has offsets in place of line numbers. */
const nameLine = ({ label }) => (label.startsWith("0x") ? label : `line ${label}`);

function valueElement(text) {
  const kind = Object.keys(VALUE_KINDS).find((kind) => VALUE_KINDS[kind].test(text)) ?? "";
  const made = span(`value ${kind}`, text);
  made.title = text;
  return made;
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

/** The start of the character at that index. An emoji can be many of a string's units long. */
function characterStart(text, index) {
  const lineStart = index && text.lastIndexOf("\n", index - 1) + 1;
  const character = CHARACTERS.segment(text.slice(lineStart, index + 2)).containing(index - lineStart);
  return character ? lineStart + character.index : index;
}

function showOutput(recording, step) {
  const pane = find("#output pre");
  const [old, end] = [recording.printed.at(step - 1), recording.printed.at(step)];
  const wanted = step === recording.length ? 0 : Math.max(0, end - MOST_OUTPUT_SHOWN);
  // A change of size moves the last line out of view too.
  const shown = [wanted, old, end, pane.clientWidth, pane.clientHeight, getComputedStyle(pane).fontSize].join();
  if (pane.dataset.shown === shown) return;
  pane.dataset.shown = shown;
  const start = characterStart(recording.output, wanted);
  const fresh = old === end ? end : Math.max(start, characterStart(recording.output, old));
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

function describeLabel({ text, kind, place }, lines) {
  return `Branches to the ${kind === "loop" ? "start" : "end"} of ${text} (${nameLine(lines[place[0]])})`;
}

function showCaption(recording, step, lines) {
  const caption = find("#caption");
  const row = recording.rows[recording.steps[step]];
  caption.className = row ? "" : recording.outcome;
  if (!row) {
    const advice = recording.outcome === "cut" ? ". The program had not finished; --steps records more." : "";
    const title = { finished: "End", failed: "Error", cut: "Cut", refused: "Refused" }[recording.outcome];
    const message = recording.rows[recording.rowAt(step)]?.fault ?? recording.message;
    return caption.replaceChildren(span("op", title), span("summary", message + advice));
  }
  const [effect, summary] = recording.compiled.opcodes[row.op];
  const exit = recording.exitAt(step);
  const [label] = recording.rows[recording.branchAt(step)].labels ?? [];
  caption.replaceChildren(
    span("op", row.op),
    span("effect", `( ${effect} )`),
    span("summary", label ? describeLabel(label, lines) : summary.replaceAll("`", "")),
    exit ? describeExit(recording, exit) : "",
  );
}
