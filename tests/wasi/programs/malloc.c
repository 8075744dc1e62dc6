/* A heap that grows the memory many times, with output in between. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct Tree {
    struct Tree *left, *right;
} Tree;

static Tree *grow(int depth) {
    Tree *tree = calloc(1, sizeof *tree);
    if (depth) *tree = (Tree){grow(depth - 1), grow(depth - 1)};
    return tree;
}

static int fell(Tree *tree) {
    int count = tree->left ? 1 + fell(tree->left) + fell(tree->right) : 1;
    free(tree);
    return count;
}

int main(void) {
    unsigned char *block = NULL;
    for (size_t size = 16, filled = 0; size <= 1 << 24; filled = size, size *= 4) {
        block = realloc(block, size);
        memset(block + filled, size % 251, size - filled);
        unsigned hash = 0;
        for (size_t at = 0; at < size; at += 997) hash = hash * 31 + block[at];
        printf("%zu bytes: %08x, %d nodes\n", size, hash, fell(grow(size % 13)));
        fflush(stdout);
    }
    free(block);
}
