// A search tree, an edit distance, a calculator and some planets.
function insert(node, key) {
  if (!node) return { key, left: null, right: null };
  if (key < node.key) node.left = insert(node.left, key); else node.right = insert(node.right, key);
  return node;
}
const height = node => node ? 1 + Math.max(height(node.left), height(node.right)) : 0;

function distance(a, b) {
  let row = [...Array(b.length + 1).keys()];
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) next.push(Math.min(row[j + 1] + 1, next[j] + 1, row[j] + (a[i] !== b[j])));
    row = next;
  }
  return row.pop();
}

function calculate(text) {
  const stack = [];
  text.split(" ").forEach(word => {
    switch (word) {
      case "+": stack.push(stack.pop() + stack.pop()); break;
      case "*": stack.push(stack.pop() * stack.pop() % 1009); break;
      default: stack.push(parseInt(word));
    }
  });
  return stack[0];
}

function orbit(steps) {
  const bodies = [1, 2, 3, 4, 5].map(n => ({ x: n, y: 0.5, u: 0, v: 1 / Math.sqrt(n) }));
  while (steps--) for (const body of bodies) {
    const pull = 0.01 / Math.pow(body.x * body.x + body.y * body.y, 1.5);
    body.x += (body.u -= body.x * pull) / 100;
    body.y += (body.v -= body.y * pull) / 100;
  }
  return bodies[0].x.toFixed(3);
}

function work() {
  let tree = null, text = "1";
  for (let n = 1; n < 6000; n++) { tree = insert(tree, n * 7919 & 0xffff ^ n >> 2); text += " " + n + (n % 3 ? " +" : " *"); }
  return [height(tree), distance(text.slice(0, 220), text.slice(500, 720)), calculate(text), orbit(3000)];
}
