/* Calls through the table: the library's callbacks, and a table of operators. */
#include <stdio.h>
#include <stdlib.h>

static long long add(long long left, long long right) { return left + right; }
static long long divide(long long left, long long right) { return left / right; }
static long long mix(long long left, long long right) { return (left % 1000003) * 8191 ^ right; }
static long long (*volatile operators[])(long long, long long) = {add, mix, divide, mix};

static int descending(const void *left, const void *right) { return *(const int *)right - *(const int *)left; }
static void say_goodbye(void) { puts("goodbye"); }

int main(void) {
    atexit(say_goodbye);
    int numbers[1000];
    for (int index = 0; index < 1000; index++) numbers[index] = index * 7919 % 1009 + 1;
    qsort(numbers, 1000, sizeof *numbers, descending);
    int *found = bsearch(&(int){500}, numbers, 1000, sizeof *numbers, descending);
    printf("%d to %d, with 500 at %td\n", numbers[0], numbers[999], found ? found - numbers : -1);

    long long value = -1;
    for (int index = 0; index < 1000; index++) {
        value = operators[numbers[index] % 4](value, numbers[index]);
        if (index % 200 == 0) printf("%lld\n", value);
    }
}
