// Indirect calls and library code: the C library's qsort on records, under three orderings.
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { COUNT = 9000, NAME_LENGTH = 7, ORDERINGS = 3 };

typedef struct {
    int id, score;
    char name[NAME_LENGTH + 1];
} Record;

static Record records[COUNT];

static int by_id(const void *left, const void *right) {
    const Record *a = left, *b = right;
    return a->id - b->id;
}

// Ties fall back on the id, so that every qsort gives the same order.
static int by_score(const void *left, const void *right) {
    const Record *a = left, *b = right;
    return a->score != b->score ? b->score - a->score : by_id(a, b);
}

static int by_name(const void *left, const void *right) {
    const Record *a = left, *b = right;
    int order = strcmp(a->name, b->name);
    return order ? order : by_id(a, b);
}

static int (*const COMPARE[ORDERINGS])(const void *, const void *) = {by_score, by_name, by_id};

static int draw(uint32_t *seed, int limit) {
    *seed = *seed * 1664525 + 1013904223;
    return (int)(*seed >> 16) % limit;
}

__attribute__((export_name("run"))) long long run(int rounds) {
    uint32_t seed = 42;
    uint64_t checksum = 0;
    for (int turn = 0; turn < rounds; turn++) {
        for (int i = 0; i < COUNT; i++) {
            records[i] = (Record){.id = i, .score = draw(&seed, 1000)};
            for (int at = 0; at < NAME_LENGTH; at++) records[i].name[at] = (char)('a' + draw(&seed, 6));
        }
        for (int ordering = 0; ordering < ORDERINGS; ordering++) {
            qsort(records, COUNT, sizeof *records, COMPARE[ordering]);
            for (int i = 0; i < COUNT; i++) checksum = checksum * 31 + (uint64_t)(records[i].id + records[i].score);
        }
    }
    return (long long)(checksum >> 1);
}
