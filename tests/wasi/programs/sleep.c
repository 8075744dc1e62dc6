/* Clocks, sleeping and randomness. Only what must be true of them is printed. */
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static long long milliseconds(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

int main(void) {
    long long start = milliseconds(CLOCK_MONOTONIC);
    printf("usleep: %d\n", usleep(30000));
    printf("slept long enough: %d\n", milliseconds(CLOCK_MONOTONIC) - start >= 30);

    long long end = milliseconds(CLOCK_MONOTONIC) + 20;
    struct timespec until = {end / 1000, end % 1000 * 1000000};
    printf("clock_nanosleep: %d\n", clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL));
    printf("woke late enough: %d\n", milliseconds(CLOCK_MONOTONIC) >= end);
    printf("after 2020: %d\n", time(NULL) > 1600000000);

    char first[32], second[32];
    getentropy(first, sizeof first);
    getentropy(second, sizeof second);
    printf("random: %d\n", memcmp(first, second, sizeof first) != 0);
}
