// Byte loads, hash chains and unpredictable branches: compressing text with LZ77 and expanding it again.
#include <stdint.h>
#include <string.h>

enum { SIZE = 1 << 18, WINDOW = 1 << 15, HASH_BITS = 13, MIN_MATCH = 4, MAX_MATCH = 127, MAX_PROBES = 16, PASSES = 2 };

// The text is ASCII, so a set top bit can mark a match: its length, then a two-byte distance.
enum { MATCH_FLAG = 0x80 };

typedef struct {
    int length, distance;
} Match;

static const char *const WORDS[16] = {"the ",   "stack ", "holds ", "a ",     "value ", "and ",  "each ", "jump ",
                                      "lands ", "on ",    "an ",    "opcode ", "while ", "fuel ", "lasts", ".\n"};

static uint8_t text[SIZE], packed[SIZE], unpacked[SIZE];
static int newest[1 << HASH_BITS], earlier[WINDOW];

static void write_text(uint32_t seed) {
    for (int at = 0; at < SIZE;) {
        seed = seed * 1664525 + 1013904223;
        for (const char *letter = WORDS[seed >> 28]; *letter && at < SIZE; letter++) text[at++] = (uint8_t)*letter;
    }
}

// Enters a position in its hash chain, and returns the one before it, or -1.
static int remember(int at) {
    if (at + MIN_MATCH > SIZE) return -1;
    uint32_t prefix;
    memcpy(&prefix, text + at, sizeof prefix);
    int *head = &newest[prefix * 2654435761u >> (32 - HASH_BITS)];
    int previous = earlier[at % WINDOW] = *head;
    *head = at;
    return previous;
}

static Match longest_match(int at, int candidate) {
    Match best = {0, 0};
    int limit = SIZE - at < MAX_MATCH ? SIZE - at : MAX_MATCH;
    for (int probe = 0; probe < MAX_PROBES && candidate >= 0 && at - candidate < WINDOW; probe++) {
        int length = 0;
        while (length < limit && text[candidate + length] == text[at + length]) length++;
        if (length > best.length) best = (Match){length, at - candidate};
        candidate = earlier[candidate % WINDOW];
    }
    return best;
}

static int compress(void) {
    memset(newest, -1, sizeof newest);
    int size = 0;
    for (int at = 0; at < SIZE;) {
        Match match = longest_match(at, remember(at));
        if (match.length < MIN_MATCH) {
            packed[size++] = text[at++];
            continue;
        }
        packed[size++] = (uint8_t)(MATCH_FLAG | match.length);
        packed[size++] = (uint8_t)(match.distance >> 8);
        packed[size++] = (uint8_t)match.distance;
        for (int i = 1; i < match.length; i++) remember(at + i);
        at += match.length;
    }
    return size;
}

static void expand(int size) {
    uint8_t *out = unpacked;
    for (int at = 0; at < size;) {
        uint8_t token = packed[at++];
        if (!(token & MATCH_FLAG)) {
            *out++ = token;
            continue;
        }
        const uint8_t *from = out - (packed[at] << 8 | packed[at + 1]);
        at += 2;
        for (int length = token & MAX_MATCH; length > 0; length--) *out++ = *from++;
    }
}

__attribute__((export_name("run"))) long long run(int rounds) {
    uint64_t checksum = 0;
    for (int pass = 0; pass < rounds * PASSES; pass++) {
        write_text((uint32_t)checksum);
        int size = compress();
        expand(size);
        if (memcmp(text, unpacked, SIZE) != 0) return -1;
        checksum = checksum * 31 + (uint64_t)size;
    }
    return (long long)(checksum >> 1);
}
