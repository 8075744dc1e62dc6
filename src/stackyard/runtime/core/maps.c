/* Maps. The entries stay in order of insertion, and past a few of them a hash table of their numbers follows.
 *
 * A map whose keys count up from a small number is used as an array would be, so it is one: it has no table.
 *
 * Hashes are seeded, so nobody can craft keys that collide. Neither order nor fuel depends on them.
 */
#include "data.h"

#define MOST_ENTRIES (1u << 30)

static inline uint64_t mix(uint64_t a, uint64_t b) {
    __uint128_t product = (__uint128_t)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

static inline uint32_t hash_string(VM *vm, String *string) {
    if (string->hash) return string->hash;
    size_t left = bytes_of(string);
    uint64_t hash = vm->seed[0] ^ left;
    const uint64_t *word = words_of(string);
    for (; left > 8; left -= 8) hash = mix(hash ^ *word++, vm->seed[1]) + vm->seed[0];
    if (left) hash = mix(hash ^ first_bytes(*word, left), vm->seed[1]) + vm->seed[0];
    return string->hash = (uint32_t)mix(hash, vm->seed[1]) | 1u << 31;
}

static inline Value canonical(Value key) {
    if (UNLIKELY(is_datum(key))) return ((Keyed *)as_object(key))->key;
    return UNLIKELY(is_list_key(key)) ? *key_text_of(as_list(key)) : key;
}

static inline uint32_t hash_bits(VM *vm, Value key) { return mix(mix(key ^ vm->seed[0], vm->seed[1]), GOLDEN_RATIO); }

static inline uint32_t hash_of(VM *vm, Value key) {
    return is_string(key) ? hash_string(vm, as_string(key)) : hash_bits(vm, key);
}

/* A sparse table saves mispredicted branches, until it is so large that cache misses cost more. */
static size_t buckets_for(size_t room) { return room <= MOST_UNHASHED ? 0 : room * (room <= 65536 ? 4 : 2); }

/* Each holds 0, or an entry's number plus one under the top bits of its hash. */
static inline uint32_t *buckets_of(const Map *map) { return (uint32_t *)(map->entries + 2 * (size_t)map->room); }

/* For a key whose bits are not those of the string. */
ALWAYS_INLINE static bool has_text_of(Value key, Value string) {
    return is_string(key) && !(as_string(key)->header.flags & as_string(string)->header.flags & STRING_UNIQUE) &&
           equal_by_words(as_string(key), as_string(string));
}

static inline Value *scan_for_bits(const Map *map, Value key) {
    for (Value *entry = map->entries, *end = entry + 2 * (size_t)map->used; entry < end; entry += 2)
        if (*entry == key) return entry + 1;
    return NULL;
}

/* Most keys that are found at all are the very same string, which takes no more loads to see. */
ALWAYS_INLINE static Value *scan(const Map *map, Value key) {
    Value *found = scan_for_bits(map, key);
    if (found || !is_string(key)) return found;
    for (Value *entry = map->entries, *end = entry + 2 * (size_t)map->used; entry < end; entry += 2)
        if (has_text_of(*entry, key)) return entry + 1;
    return NULL;
}

static inline Value *entry_in(const Map *map, uint32_t bucket) {
    return map->entries + 2 * (size_t)((bucket & map->mask) - 1);
}

static inline Value number_of(const Map *map, size_t index) {
    return from_number(map->header.capacity + (double)index);
}

static inline Value *find_numbered(const Map *map, Value key) {
    double index = as_number(key) - map->header.capacity;
    Value *entry = index >= 0 && index < map->used ? map->entries + 2 * (size_t)index : NULL;
    return entry && *entry == key ? entry + 1 : NULL;
}

ALWAYS_INLINE static Value *probe(const Map *map, Value key, uint32_t hash, bool is_text) {
    uint32_t *buckets = buckets_of(map), mask = map->mask;
    for (uint32_t at = hash & mask, bucket; (bucket = buckets[at]); at = (at + 1) & mask) {
        if ((bucket ^ hash) > mask) continue;
        Value *entry = entry_in(map, bucket);
        if (LIKELY(*entry == key || (is_text && has_text_of(*entry, key)))) return entry + 1;
        if (canonical(*entry) == key || (is_text && has_text_of(canonical(*entry), key))) return entry + 1;
    }
    return NULL;
}

/* It is kept apart, so that other keys need not save the registers that it uses. */
NEVER_INLINE static Value *find_text(VM *vm, const Map *map, Value key) {
    if (map->mask) return probe(map, key, hash_string(vm, as_string(key)), true);
    return is_numbered(map) ? NULL : scan(map, key);
}

ALWAYS_INLINE static Value *find(VM *vm, const Map *map, Value key) {
    if (is_string(key)) return find_text(vm, map, key);
    if (map->mask) return probe(map, key, hash_bits(vm, key), false);
    return is_numbered(map) ? find_numbered(map, key) : scan_for_bits(map, key);
}

Value *map_find(VM *vm, const Map *map, Value key) { return find(vm, map, key); }

/* Takes over the bucket that the key had before it was removed, or doing both repeatedly would make a long chain. */
ALWAYS_INLINE static void append(VM *vm, Map *map, Value key, Value value) {
    Value *entries = map->entries;
    if (map->mask) {
        uint32_t *buckets = buckets_of(map), mask = map->mask, hash = hash_of(vm, canonical(key)), at = hash & mask;
        while (buckets[at] && !((buckets[at] ^ hash) <= mask && *entry_in(map, buckets[at]) == UNDEFINED))
            at = (at + 1) & mask;
        buckets[at] = (hash & ~mask) | (map->used + 1);
    }
    entries[2 * (size_t)map->used] = key;
    entries[2 * (size_t)map->used + 1] = value;
    map->used++;
    map->count++;
}

/* Give the map at least `wanted` entries of room, and close the gaps that removals left. */
static bool rebuild(VM *vm, Map *map, size_t wanted, bool stays_numbered) {
    if (wanted > map->room || is_numbered(map)) {
        if (wanted > MOST_ENTRIES) return stop(vm, OUT_OF_MEMORY), false;
        size_t room = 4;
        while (room < LARGER(wanted, map->room)) room *= 2;
        size_t buckets = stays_numbered ? 0 : buckets_for(room),
               bytes = room * 2 * sizeof(Value) + buckets * sizeof(uint32_t);
        bool is_buffer = map->entries != (Value *)(map + 1);
        Value *entries = grow_buffer(vm, map->entries, is_buffer, 2 * sizeof(Value) * map->used, bytes);
        if (!entries) return false;
        map->entries = entries;
        map->room = room;
        map->mask = buckets ? buckets - 1 : 0;
    }
    if (stays_numbered) return true;
    if (map->mask) memset(buckets_of(map), 0, sizeof(uint32_t) * (map->mask + (size_t)1));
    Value *end = map->entries + 2 * (size_t)map->used;
    map->used = map->count = 0;
    for (Value *entry = map->entries; entry < end; entry += 2)
        if (*entry != UNDEFINED) append(vm, map, entry[0], entry[1]);
    return true;
}

Map *new_map(VM *vm, size_t room) {
    size_t inline_room = room <= MOST_UNHASHED ? room : 0;
    Map *map = allocate(vm, KIND_MAP, sizeof(Map) + inline_room * 2 * sizeof(Value));
    if (!map) return NULL;
    *map = (Map){.header = map->header, .entries = (Value *)(map + 1), .room = inline_room};
    map->header.flags = 0;
    if (room == inline_room) return map;
    hold(vm, from_map(map));
    bool has_room = rebuild(vm, map, room, false);
    vm->held_count--;
    return has_room ? map : NULL;
}

Map *new_numbered_map(VM *vm, size_t room, uint16_t first) {
    Map *map = new_map(vm, 0);
    if (map) map->header.capacity = first;
    return map && rebuild(vm, map, room, true) ? map : NULL;
}

static bool continues_numbering(Map *map, Value key) {
    if (map->mask || map->used != map->count || map->used < MOST_UNHASHED) return false;
    if (!is_numbered(map)) {
        double first = as_number(map->entries[0]);
        map->header.capacity = first >= 0 && first <= UINT16_MAX ? first : 0;
        for (size_t index = 0; index < map->used; index++)
            if (map->entries[2 * index] != number_of(map, index)) return false;
    }
    return key == number_of(map, map->used);
}

NEVER_INLINE bool map_add(VM *vm, Map *map, Value key, Value value) {
    if (map->used == map->room || (is_numbered(map) && key != number_of(map, map->used))) {
        hold(vm, key), hold(vm, value);
        bool has_room = rebuild(vm, map, (size_t)map->count + map->count / 2 + 1, continues_numbering(map, key));
        vm->held_count -= 2;
        if (!has_room) return false;
    }
    append(vm, map, key, value);
    return true;
}

/* It has been admitted. Only a hash table looks inside its keys, so the map is given one. */
bool map_set_indirect(VM *vm, Map *map, Value key, Value value) {
    Value *found = map_find(vm, map, canonical(key));
    if (found) return *found = value, true;
    hold(vm, key), hold(vm, value);
    bool has_room = (map->mask && map->used < map->room) ||
                    rebuild(vm, map, LARGER((size_t)map->count + map->count / 2, MOST_UNHASHED) + 1, false);
    vm->held_count -= 2;
    if (has_room) append(vm, map, key, value);
    if (is_list(key)) map->header.flags |= MAP_HAS_LIST_KEYS;
    return has_room;
}

/* For a map that was filled before its keys were. */
bool rehash(VM *vm, Map *map) { return rebuild(vm, map, map->room, false); }

bool map_set(VM *vm, Map *map, Value key, Value value) {
    Value *found = find(vm, map, key);
    if (!found) return map_add(vm, map, key, value);
    *found = value;
    return true;
}

void map_remove(Map *map, Value *found) {
    found[-1] = UNDEFINED;
    found[0] = NIL;
    map->count--;
}

Value admit_unusual_key(VM *vm, Value key) {
    if (is_datum(key) &&
        ((key = key_of_datum(vm, key)) == FAILED || is_string(key) || as_number(key) == as_number(key)))
        return key;
    if (is_number(key)) return fail(vm, "nan cannot be a map key");
    if (is_bool(key)) return key;
    if (is_list_key(key)) {
        Value text = canonical(key);
        return !is_string(text) || pay_for_text(vm, as_string(text)->length) ? text : FAILED;
    }
    fail(vm, "a map key cannot be %T; use text, a number, a date or a bool", key);
    return is_callable(key) ? advise(vm, UNDEFINED, key) : FAILED;
}

/* Its value, or UNDEFINED. */
Value runtime_find_key(VM *vm, Map *map, Value wanted) {
    Value key = as_key_of(vm, map, wanted);
    if (key == FAILED || (key = admit_key(vm, key)) == FAILED) return FAILED;
    Value *found = find(vm, map, key);
    return found ? *found : may_have_key(vm, map, wanted) ? UNDEFINED : FAILED;
}

Value runtime_map(VM *vm, Value *pairs, size_t count) {
    Value map = hold(vm, from_map(new_map(vm, count)));
    for (Value *pair = pairs; pair < pairs + 2 * count && map != FAILED; pair += 2) {
        Value key = admit_key(vm, pair[0]);
        if (key == FAILED) map = FAILED;
        else if (key == pair[0] && as_map(map)->room <= MOST_UNHASHED && !scan(as_map(map), key))
            append(vm, as_map(map), key, pair[1]);
        else if (!map_set_admitted(vm, as_map(map), pair[0], key, pair[1])) map = FAILED;
    }
    vm->held_count--;
    return map;
}

Value table_get(VM *vm, const Map *table, String *name) {
    Value *found = table ? map_find(vm, table, from_string(name)) : NULL;
    return found ? *found : UNDEFINED;
}

bool table_set(VM *vm, Map **table, String *name, Value value) {
    hold(vm, from_string(name)), hold(vm, value);
    bool is_set = (*table || (*table = new_map(vm, 4))) && map_set(vm, *table, from_string(name), value);
    vm->held_count -= 2;
    return is_set;
}
