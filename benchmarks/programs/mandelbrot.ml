// Floating-point arithmetic in a tight loop: escape times over the Mandelbrot set.

let SIZE = 260;
let LIMIT = 100;

fn escape_time(real, imaginary) {
  var x = 0;
  var y = 0;
  for (step in range(LIMIT)) {
    let xx = x * x;
    let yy = y * y;
    if (xx + yy > 4) return step;
    y = 2 * x * y + imaginary;
    x = xx - yy + real;
  }
  return LIMIT;
}

fn main(rounds) {
  var checksum = 0;
  for (turn in range(rounds)) {
    let left = -2 + checksum % 1000 / 100000;
    var total = 0;
    for (row in range(SIZE)) {
      let imaginary = 2.5 * row / SIZE - 1.25;
      for (column in range(SIZE)) total += escape_time(left + 2.5 * column / SIZE, imaginary);
    }
    checksum = (checksum * 31 + total) % 1000000007;
  }
  return str(checksum);
}
