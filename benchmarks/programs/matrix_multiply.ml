// Indexing nested lists of floats: the product of two square matrices.

let SIZE = 150;

fn make_matrix(offset) {
  let matrix = [];
  for (i in range(SIZE)) {
    let row = [];
    for (j in range(SIZE)) push(row, (i * 7 + j * 13 + offset) % 101 / 101);
    push(matrix, row);
  }
  return matrix;
}

fn multiply(a, b) {
  let product = [];
  for (left in a) {
    let row = [];
    for (j in range(SIZE)) {
      var total = 0;
      for (k in range(SIZE)) total += left[k] * b[k][j];
      push(row, total);
    }
    push(product, row);
  }
  return product;
}

fn main(rounds) {
  var total = 0;
  for (turn in range(rounds)) {
    for (row in multiply(make_matrix(turn), make_matrix(turn + 50))) {
      for (cell in row) total += cell;
    }
  }
  return fixed(total, 4);
}
