/* The time that memory.atomic.wait takes, which no other thread can cut short. */
#include <time.h>

#include "wasm.h"

#define NAP 2000000 /* nanoseconds between two looks at the deadline, at cancellation and at signals */

Value runtime_sleep(VM *vm, size_t nanoseconds) {
    int64_t began = now();
    for (size_t slept = 0; slept < nanoseconds; slept = now() - began) {
        nanosleep(&(struct timespec){.tv_nsec = SMALLER(nanoseconds - slept, (size_t)NAP)}, NULL);
        if (!check_clock(vm, true) || !vm->hooks->poll(vm, true)) return FAILED;
    }
    return NIL;
}
