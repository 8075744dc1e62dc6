// Keys, buttons and the pointer.

const player = new Player(JSON.parse(find("#data").textContent));
const root = document.documentElement;
let zoom = 1;

/** Moving by hand pauses. */
function move(step) {
  player.play(0);
  player.go(step);
}

const revisit = (direction) =>
  move(player.recording.visit([player.recording.rowAt(player.step) ?? 0], player.step, direction));
const scrub = (direction) => move(player.step + direction * Math.ceil(player.recording.length / 50));

function changeSize(factor) {
  zoom = Math.max(0.7, Math.min(zoom * factor, 2));
  root.style.setProperty("--zoom", zoom);
  player.go(player.step);
}

function changeSpeed(change) {
  const speed = find("#speed");
  speed.selectedIndex = Math.max(0, Math.min(speed.selectedIndex + change, speed.length - 1));
}

function switchTheme() {
  const theme = root.style.colorScheme || (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
  root.style.colorScheme = theme === "dark" ? "light" : "dark";
}

const comparisons = () => [...(player.other ? ["lowering"] : []), "optimized"];

function nextComparison() {
  const choices = [...comparisons(), null];
  player.compare(choices[(choices.indexOf(player.comparison) + 1) % choices.length]);
}

function showTab(name) {
  document.body.dataset.tab = name;
  press("#tabs", name);
  find("#output pre").scrollTop = find("#output pre").scrollHeight;
}

// By the name that a button gives: the keys, and what they do.
const ACTIONS = {
  back: ["ArrowLeft", () => move(player.step - 1)],
  forward: ["ArrowRight", () => move(player.step + 1)],
  lineBack: ["ArrowUp", () => move(player.recording.lineStep(player.step, -1))],
  lineForward: ["ArrowDown", () => move(player.recording.lineStep(player.step, 1))],
  lastVisit: ["[", () => revisit(-1)],
  nextVisit: ["]", () => revisit(1)],
  scrubBack: ["PageUp", () => scrub(-1)],
  scrubForward: ["PageDown", () => scrub(1)],
  start: ["Home", () => move(0)],
  end: ["End", () => move(Infinity)],
  play: [" ", () => player.play(player.direction ? 0 : 1)],
  reverse: ["r|R", () => player.play(player.direction < 0 ? 0 : -1)],
  slower: ["<|,", () => changeSpeed(-1)],
  faster: [">|.", () => changeSpeed(1)],
  lowering: ["s|S", () => player.switchLowering()],
  comparison: ["c|C", nextComparison],
  smaller: ["-", () => changeSize(1 / 1.125)],
  larger: ["+|=", () => changeSize(1.125)],
  theme: ["t|T", switchTheme],
  help: ["?", () => find("#help").showModal()],
};

const CHOICES = {
  lowering: (value) => value === player.recording.lowering || player.switchLowering(),
  comparison: (value) => player.compare(value === player.comparison ? null : value),
  tabs: showTab,
};

addEventListener("keydown", (event) => {
  const action = Object.values(ACTIONS).find(([keys]) => keys.split("|").includes(event.key));
  // Many keyboards need AltGr or Option for the brackets.
  const isShortcut = event.metaKey || ((event.ctrlKey || event.altKey) && !"[]".includes(event.key));
  const isTheirs = event.key === " " && event.target.matches("button");
  if (!action || isShortcut || isTheirs || find("#help").open) return;
  event.preventDefault();
  find("#speed").blur(); // once it is closed, the menu must not take the arrows for itself
  action[1]();
});

addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (!button) return;
  const { action, value, step } = button.dataset;
  if (event.detail) button.blur(); // or Space would press it again
  if (action) ACTIONS[action][1]();
  else if (value) CHOICES[button.parentNode.id](value);
  else if (step) move(Number(step));
});

// Pointing may scroll the panes far from the step. They come back once the pointer has had time to reach another pane.
const MILLISECONDS_BETWEEN_PANES = 300;
let returnTimer;

for (const pane of [player.source, player.listing, player.second]) {
  // Not `pointerover`, which also fires when the rows move under a pointer that is lying still.
  pane.scroller.addEventListener("pointermove", (event) => {
    clearTimeout(returnTimer);
    if (event.pointerType !== "touch") player.point(pane.placeOf(event.target), pane);
  });
  pane.scroller.addEventListener("pointerleave", (event) => {
    if (event.pointerType === "touch") return;
    player.point(undefined);
    returnTimer = setTimeout(() => player.revealStep(), MILLISECONDS_BETWEEN_PANES);
  });
  pane.scroller.addEventListener("click", (event) => {
    if (!event.shiftKey && !getSelection().isCollapsed) return;
    player.play(0);
    player.visit(event.target, pane, event.shiftKey ? -1 : 1);
  });
}

find("#timeline input").addEventListener("input", (event) => move(event.target.valueAsNumber));
addEventListener("resize", () => player.go(player.step));

// The address holds the step and any choices, as in #435,dup,optimized, so a link can open the page at any moment.
const firstLowering = player.recording.lowering;

function address() {
  const { step, recording, comparison } = player;
  const choices = [recording.lowering !== firstLowering && recording.lowering, comparison].filter(Boolean);
  return `#${[step, ...choices].join(",")}`;
}

function followAddress() {
  const [step, ...choices] = location.hash.slice(1).split(",");
  CHOICES.lowering(["peek", "dup"].find((choice) => choices.includes(choice)) ?? firstLowering);
  player.compare(comparisons().find((choice) => choices.includes(choice)) ?? null);
  move(Number(step) || 0);
}

let addressTimer;
addEventListener("hashchange", followAddress);
addEventListener("stepped", () => {
  clearTimeout(addressTimer);
  addressTimer = setTimeout(() => history.replaceState(null, "", address()), 400);
});

showTab("variables");
followAddress();
