/* Where a linear memory is. It never moves, because compiled code and Python's views hold its address. */
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <unistd.h>

#include "wasm.h"

#define LARGEST_MEMORY ((uintptr_t)MOST_WASM_PAGES * WASM_PAGE)
#define MOST_PLACES_TRIED 16

static size_t guarded_memories;

/* At exactly that address, unless it is null. */
static uint8_t *map_at(uint8_t *wanted, size_t bytes) {
    uint8_t *address = mmap(wanted, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (address == MAP_FAILED) return NULL;
    return !wanted || address == wanted ? address : (munmap(address, bytes), NULL);
}

static bool reserve(LinearMemory *memory, uint8_t *wanted, size_t bytes) {
    if (!(memory->header.base = map_at(wanted, bytes))) return false;
    memory->reserved = bytes;
    return true;
}

bool is_address_space_rationed(void) {
    struct rlimit limit;
    return !getrlimit(RLIMIT_AS, &limit) && limit.rlim_cur != RLIM_INFINITY;
}

/* The system hands out addresses from near the stack downwards, so the lower half of them stays all but empty. */
static uint8_t *lonely_address(void) {
    uintptr_t places = (uintptr_t)__builtin_frame_address(0) / LARGEST_MEMORY, choice;
    if (places < 8 || getentropy(&choice, sizeof choice)) return NULL;
    return (uint8_t *)((places / 8 + choice % (places / 8 * 3)) * LARGEST_MEMORY);
}

/* It reserves all that it may grow to. Where that would come out of the host's ration, it takes one page instead, at
 * an address with nothing after it. */
bool place_memory(LinearMemory *memory, size_t most_bytes) {
    if (most_bytes > WASM_PAGE) {
        if (!is_address_space_rationed() && reserve(memory, NULL, most_bytes)) return true;
        for (int tries = 0; tries < MOST_PLACES_TRIED; tries++)
            if (reserve(memory, lonely_address(), WASM_PAGE)) return true;
    }
    return reserve(memory, NULL, WASM_PAGE);
}

/* It reserves all that an unchecked access can reach, though never more than half of the host's addresses in all. */
bool place_guarded_memory(LinearMemory *memory) {
    bool is_affordable = guarded_memories < (uintptr_t)__builtin_frame_address(0) / 2 / GUARDED_BYTES;
    if (!is_affordable || is_address_space_rationed() || !reserve(memory, NULL, GUARDED_BYTES)) return false;
    if ((memory->guard = guard_range(memory->header.base, GUARDED_BYTES, NULL))) return ++guarded_memories;
    unmap_memory(memory);
    memory->reserved = 0;
    return false;
}

bool map_more_memory(LinearMemory *memory, size_t more) {
    size_t size = memory->header.size + more;
    if (size > memory->reserved) {
        if (!map_at(memory->header.base + memory->reserved, size - memory->reserved)) return false;
        memory->reserved = size;
    }
    return !mprotect(memory->header.base + memory->header.size, more, PROT_READ | PROT_WRITE);
}

bool map_file_over(LinearMemory *memory, int file, size_t start, size_t bytes) {
    int flags = MAP_PRIVATE | MAP_FIXED | MAP_NORESERVE;
    return mmap(memory->header.base + start, bytes, PROT_READ | PROT_WRITE, flags, file, start) != MAP_FAILED;
}

/* What is cut off can no longer be reached, and is zeros if the memory grows again. */
bool resize_unused_memory(LinearMemory *memory, size_t size) {
    size_t old = memory->header.size;
    if (size >= old) return size == old || map_more_memory(memory, size - old);
    int flags = MAP_PRIVATE | MAP_FIXED | MAP_ANONYMOUS | MAP_NORESERVE;
    return mmap(memory->header.base + size, old - size, PROT_NONE, flags, -1, 0) != MAP_FAILED;
}

void unmap_memory(LinearMemory *memory) {
    if (memory->guard) unguard_range(memory->guard), guarded_memories--;
    if (memory->reserved) munmap(memory->header.base, memory->reserved);
}
