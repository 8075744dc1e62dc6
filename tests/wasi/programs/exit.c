/* An exit from deep in the stack, with output still in the library's buffer. */
#include <stdio.h>
#include <stdlib.h>

static void descend(int depth) {
    printf("%d ", depth);
    if (depth == 42) exit(depth);
    descend(depth + 1);
    puts("not reached");
}

int main(void) { descend(0); }
