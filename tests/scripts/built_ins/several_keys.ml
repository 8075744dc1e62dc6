let sales = [["B", 2026, 5], ["A", 2025, 7], ["A", 2026, 1], ["A", 2025, 2]];
print [[1, 2] < [1, 3], [1] < [1, 0], [[2]] > [[1, 9]], [false] < [true], [nil, 1] < [nil, 2]]; // expect: [true, true, true, true, true]
print sales.sort(s => [s[0], -s[1]]).map(s => s[2]); // expect: [1, 7, 2, 5]
print sort(sales, s => s[1], true).map(s => s[2]); // expect: [5, 1, 7, 2]
print [sort([1, 3, 2], nil, true), min([[2, 1], [1, 9]])]; // expect: [[3, 2, 1], [1, 9]]

let groups = sales.group_by(s => slice(s, 0, 2));
print keys(groups); // expect: [["B", 2026], ["A", 2025], ["A", 2026]]
print [1].group_by(n => [n, "a"]); // expect: {[1, "a"]: [1]}
print [len(groups[["A", 2025]]), ["A", decimal("2026")] in groups, ["A", "2026"] in groups]; // expect: [2, true, false]
for ([shop, year], rows in groups) if (shop == "B") print year; // expect: 2026
print len([["ab", "c"], ["a", "bc"]].group_by(pair => pair)); // expect: 2

try { print [1] < ["a"]; } catch (e) { print "refused"; } // expect: refused
try { sales.group_by(s => [s]); } catch (e) { print "refused"; } // expect: refused
try { sort([1], nil, "desc"); } catch (e) { print e.message; } // expect: argument 3 of sort must be a bool, but got a string
let [endless, other] = [[], []];
push(endless, endless);
push(other, other);
push(other, 1);
try { print endless < other; } catch (e) { print "refused"; } // expect: refused
