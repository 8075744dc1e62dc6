print [6 & 3, 6 | 3, 6 ^ 3, ~6, 1 << 4, -17 >> 2];   // expect: [2, 7, 5, -7, 16, -5]
print [1 | 2 ^ 3 & 4 << 1 + 1, 5 & 1 == 1];   // expect: [3, true]
print [1 << 64, (1 << 64) - 1, (2 ** 64 - 1) >> 60];   // expect: [18446744073709551616, 18446744073709551615, 15]
var x = 12;
x &= 10; x |= 1; x ^= 2; x <<= 3; x >>= 1;
print x;   // expect: 44
var hash = 2166136261;
for (letter in "hello") hash = (hash ^ ord(letter)) * 16777619 & 0xffffffff;
print hash;   // expect: 1335831723
print (2147483647 * 1103515245 + 12345) & 0x7fffffff;   // expect: 1043980748
print 0xffffffffffffffff * 0xffffffffffffffff & 0xffffffffffffffff;   // expect: 1
print (0x12345678 ^ 1) * 0x12345679 >> 32;   // expect: 21718748
var mask = 0xff;
print [(0x12345678 << 28 | 0x12345678 >> 4) & 0xffffffff, ((1 << 40) + (mask = -1)) & mask];   // expect: [2166572391, 1099511627775]
try { 1 << 127; } catch (e) { print e.message; }   // expect: cannot shift by 127 bits: the result must be below 2 ** 127 in size
try { 1 >> -1; } catch (e) { print e.message; }   // expect: cannot shift by -1 bits, which is negative
print 1.5 & 1;   // expect runtime error: '&' needs whole numbers
