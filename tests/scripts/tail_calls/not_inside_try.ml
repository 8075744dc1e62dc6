fn fail() { throw "failed"; }
fn guarded() {
  try { return fail(); } catch (e) { return upper(e); }
}
print guarded(); // expect: FAILED
