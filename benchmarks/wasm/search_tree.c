// Recursion, pointer chasing, malloc and free: random insertions and removals in a treap.
#include <stdint.h>
#include <stdlib.h>

enum { KEYS = 1 << 14, OPERATIONS = 60000 };

typedef struct Node {
    uint32_t key, priority;
    struct Node *child[2];
} Node;

static Node *make_leaf(uint32_t key, uint32_t priority) {
    Node *leaf = malloc(sizeof *leaf);
    if (!leaf) __builtin_trap();
    *leaf = (Node){.key = key, .priority = priority};
    return leaf;
}

static Node *insert(Node *node, uint32_t key, uint32_t priority) {
    if (!node) return make_leaf(key, priority);
    if (key == node->key) return node;
    int side = key > node->key;
    Node *child = node->child[side] = insert(node->child[side], key, priority);
    if (child->priority <= node->priority) return node;
    node->child[side] = child->child[!side];
    child->child[!side] = node;
    return child;
}

static Node *merge(Node *low, Node *high) {
    if (!low || !high) return low ? low : high;
    if (low->priority > high->priority) {
        low->child[1] = merge(low->child[1], high);
        return low;
    }
    high->child[0] = merge(low, high->child[0]);
    return high;
}

static Node *erase(Node *node, uint32_t key) {
    if (!node) return NULL;
    if (key == node->key) {
        Node *rest = merge(node->child[0], node->child[1]);
        free(node);
        return rest;
    }
    int side = key > node->key;
    node->child[side] = erase(node->child[side], key);
    return node;
}

// Frees the tree, folding its keys into the checksum in order.
static uint64_t drain(Node *node, uint64_t checksum) {
    if (!node) return checksum;
    checksum = drain(node->child[0], checksum) * 31 + node->key;
    checksum = drain(node->child[1], checksum);
    free(node);
    return checksum;
}

static uint32_t draw(uint64_t *seed) {
    *seed = *seed * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(*seed >> 32);
}

__attribute__((export_name("run"))) long long run(int rounds) {
    uint64_t seed = 42, checksum = 0;
    for (int turn = 0; turn < rounds; turn++) {
        Node *root = NULL;
        for (int i = 0; i < OPERATIONS; i++) {
            uint32_t key = draw(&seed) % KEYS;
            root = draw(&seed) % 3 ? insert(root, key, draw(&seed)) : erase(root, key);
        }
        checksum = drain(root, checksum);
    }
    return (long long)(checksum >> 1);
}
