// Floating-point loads, multiplications and stores: the product of two square matrices.
#include <stdint.h>

enum { SIZE = 120, PRODUCTS = 8 };

typedef double Matrix[SIZE][SIZE];

static Matrix left, right, product;

static void fill(Matrix matrix, int offset) {
    for (int i = 0; i < SIZE; i++)
        for (int j = 0; j < SIZE; j++) matrix[i][j] = (i * 7 + j * 13 + offset) % 101 / 101.0;
}

static void multiply(void) {
    for (int i = 0; i < SIZE; i++) {
        for (int j = 0; j < SIZE; j++) {
            double total = 0;
            for (int k = 0; k < SIZE; k++) total += left[i][k] * right[k][j];
            product[i][j] = total;
        }
    }
}

__attribute__((export_name("run"))) long long run(int rounds) {
    uint64_t checksum = 0;
    for (int turn = 0; turn < rounds * PRODUCTS; turn++) {
        fill(left, turn);
        fill(right, (int)(checksum % 101));
        multiply();
        for (int i = 0; i < SIZE; i++)
            for (int j = 0; j < SIZE; j++) checksum = checksum * 31 + (uint32_t)(product[i][j] * 1000);
    }
    return (long long)(checksum >> 1);
}
