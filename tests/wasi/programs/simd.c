/* Vector instructions, written by hand and found by the compiler. */
#include <stdio.h>
#include <wasm_simd128.h>

static unsigned char pixels[4096];
static float samples[1024];

static void print_vector(const char *name, v128_t vector) {
    printf("%s: %016llx %016llx\n", name, wasm_i64x2_extract_lane(vector, 0), wasm_i64x2_extract_lane(vector, 1));
}

int main(int count, char **arguments) {
    for (int index = 0; index < 4096; index++) pixels[index] = index * index / count;
    for (int index = 0; index < 1024; index++) samples[index] = (pixels[index] - 100) / 7.0f;

    v128_t sums = wasm_i32x4_splat(0), squares = wasm_f32x4_splat(0), blend = wasm_i8x16_splat(0);
    int bright = 0;
    for (int index = 0; index < 4096; index += 16) {
        v128_t row = wasm_v128_load(pixels + index), four = wasm_v128_load(samples + index / 4);
        bright += __builtin_popcount(wasm_i8x16_bitmask(wasm_u8x16_add_sat(row, wasm_i8x16_splat(40))));
        sums = wasm_i32x4_add(sums, wasm_i32x4_dot_i16x8(wasm_u16x8_extend_low_u8x16(row), row));
        squares = wasm_f32x4_add(squares, wasm_f32x4_mul(four, four));
        blend = wasm_u8x16_avgr(wasm_i8x16_swizzle(row, wasm_u8x16_shr(blend, 4)), row);
    }
    printf("%d bright\n", bright);
    print_vector("sums", wasm_i32x4_shuffle(sums, blend, 3, 6, 1, 0));
    print_vector("roots", wasm_f32x4_sqrt(squares));
    print_vector("narrowed", wasm_i16x8_narrow_i32x4(wasm_i32x4_trunc_sat_f32x4(squares), sums));
    print_vector("doubles", wasm_f64x2_promote_low_f32x4(squares));
}
