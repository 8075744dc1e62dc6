// The scrubber. Its picture has time running to the right and the listing running down, so a loop is a saw's edge.

const PICTURE = { width: 2400, height: 120 };
const DOT = 4;

/** It is drawn once, as a mask, so that moving the playhead repaints almost nothing. */
function drawTimeline(recording) {
  const canvas = Object.assign(element("canvas"), PICTURE);
  const context = canvas.getContext("2d");
  const ranks = [];
  let used = 0;
  recording.visits.forEach((visits, row) => visits.length && (ranks[row] = used++));
  const width = PICTURE.width / recording.length;
  const drawn = new Set();
  recording.steps.forEach((row, step) => {
    const x = Math.floor(step * width);
    const y = Math.floor(DOT + ((ranks[row] + 0.5) / used) * (PICTURE.height - 3 * DOT));
    if (!drawn.has(y * PICTURE.width + x)) context.fillRect(x, y, Math.max(width, DOT), DOT);
    drawn.add(y * PICTURE.width + x);
  });
  find("#picture").style.maskImage = `url(${canvas.toDataURL()})`;
  find("#timeline").className = recording.outcome;
  find("#timeline input").max = recording.length;
}

function showPosition(recording, step) {
  const total = counted(recording.length);
  find("#timeline").style.setProperty("--played", `${(100 * step) / Math.max(1, recording.length)}%`);
  find("#timeline input").value = step;
  find("#counter").replaceChildren(element("b", "", counted(step)), ` of ${total}`);
  find("#counter").style.minWidth = `${2 * total.length + 4}ch`;
}
