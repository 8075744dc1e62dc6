fn dive(n) { if (n == 0) throw "bottom"; return 1 + dive(n - 1); }
fn f() {
  var kept = "before";
  try {
    let lost = 1;
    kept = "during";
    print [lost, dive(20)];
  } catch (e) {
    print [kept, e]; // expect: ["during", "bottom"]
  }
}
f();
