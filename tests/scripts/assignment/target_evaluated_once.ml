var calls = 0;
fn counted(x) { calls += 1; return x; }
let list = [1, 2];
let record = {"n": 1};
counted(list)[counted(1)] += 10;
counted(record).n *= 7;
print [list, record, calls]; // expect: [[1, 12], {"n": 7}, 3]
