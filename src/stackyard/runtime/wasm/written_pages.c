/* Which parts of a linear memory have been written to. Linux knows, since the process has its own copy of those. */
#include <fcntl.h>
#include <unistd.h>

#include "wasm.h"

/* The flags of an entry in /proc/self/pagemap. */
#define PRESENT (UINT64_C(1) << 63)
#define SWAPPED (UINT64_C(1) << 62)
#define OF_A_FILE (UINT64_C(1) << 61)
#define ENTRIES_AT_ONCE 1024

static bool is_own(uint64_t entry) { return entry & (PRESENT | SWAPPED) && !(entry & OF_A_FILE); }

static bool read_entries(int file, size_t page, size_t count, uint64_t *entries) {
    return pread(file, entries, count * sizeof *entries, page * sizeof *entries) == (ssize_t)(count * sizeof *entries);
}

static size_t mark_from(int file, const LinearMemory *memory, uint8_t *marks) {
    size_t page_size = sysconf(_SC_PAGESIZE), blocks = page_size / MEMORY_BLOCK, marked = 0;
    size_t page = (uintptr_t)memory->header.base / page_size, end = page + memory->header.size / page_size;
    uint64_t entries[ENTRIES_AT_ONCE];
    memset(marks, false, memory->header.size / MEMORY_BLOCK);
    for (size_t count; (count = SMALLER(end - page, ENTRIES_AT_ONCE)); page += count) {
        if (!read_entries(file, page, count, entries)) return WRITES_UNKNOWN;
        for (size_t index = 0; index < count; index++, marks += blocks)
            if (is_own(entries[index])) memset(marks, true, blocks), marked += blocks;
    }
    /* An emulator may leave the map blank, and then even this stack is not in it. */
    bool is_sound = marked || (read_entries(file, (uintptr_t)entries / page_size, 1, entries) && is_own(*entries));
    return is_sound ? marked : WRITES_UNKNOWN;
}

size_t mark_written_blocks(const LinearMemory *memory, uint8_t *marks) {
    int file = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
    if (file < 0) return WRITES_UNKNOWN;
    size_t marked = mark_from(file, memory, marks);
    close(file);
    return marked;
}
