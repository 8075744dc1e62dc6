// Small numeric calls inside list loops: a matrix's spectral norm by the power method.

let SIZE = 240;
let ITERATIONS = 10;

fn entry(i, j) {
  return 1 / ((i + j) * (i + j + 1) * 0.5 + i + 1);
}

fn times(vector) {
  let result = [];
  for (i in range(SIZE)) {
    var total = 0;
    for (j in range(SIZE)) total += entry(i, j) * vector[j];
    push(result, total);
  }
  return result;
}

fn times_transposed(vector) {
  let result = [];
  for (i in range(SIZE)) {
    var total = 0;
    for (j in range(SIZE)) total += entry(j, i) * vector[j];
    push(result, total);
  }
  return result;
}

fn dot(u, v) {
  var total = 0;
  for (i in range(SIZE)) total += u[i] * v[i];
  return total;
}

fn main(rounds) {
  var total = 0;
  for (turn in range(rounds)) {
    var u = [];
    for (i in range(SIZE)) push(u, 1 + total / (i + 1));
    var v = u;
    for (iteration in range(ITERATIONS)) {
      v = u;
      u = times_transposed(times(v));
    }
    total += sqrt(dot(u, v) / dot(v, v));
  }
  return fixed(total, 9);
}
