// 128-bit vectors: blurring a greyscale image and sharpening its edges, sixteen pixels at a time.
#include <stdint.h>
#include <wasm_simd128.h>

enum { LANES = 16, WIDTH = 512, HEIGHT = 256, FRAMES = 160 };

// A border of one pixel stays black, so every pixel has eight neighbours.
typedef uint8_t Image[HEIGHT + 2][WIDTH + 2];

static Image source, blurred;

// Each pixel of a row weighted 1, 2, 1 with its neighbours, for eight pixels in 16-bit lanes.
static v128_t weigh_row(const uint8_t *pixel) {
    v128_t sides = wasm_i16x8_add(wasm_u16x8_load8x8(pixel - 1), wasm_u16x8_load8x8(pixel + 1));
    return wasm_i16x8_add(sides, wasm_i16x8_shl(wasm_u16x8_load8x8(pixel), 1));
}

static v128_t blur_eight(int y, int x) {
    v128_t sides = wasm_i16x8_add(weigh_row(&source[y - 1][x]), weigh_row(&source[y + 1][x]));
    return wasm_u16x8_shr(wasm_i16x8_add(sides, wasm_i16x8_shl(weigh_row(&source[y][x]), 1)), 4);
}

static void blur(void) {
    for (int y = 1; y <= HEIGHT; y++)
        for (int x = 1; x <= WIDTH; x += LANES)
            wasm_v128_store(&blurred[y][x], wasm_u8x16_narrow_i16x8(blur_eight(y, x), blur_eight(y, x + LANES / 2)));
}

// Pushes edges away from the blur, smooths the rest, and returns the sum of the new pixels.
static uint32_t sharpen(uint8_t threshold) {
    v128_t totals = wasm_i32x4_splat(0);
    for (int y = 1; y <= HEIGHT; y++) {
        for (int x = 1; x <= WIDTH; x += LANES) {
            v128_t pixels = wasm_v128_load(&source[y][x]), soft = wasm_v128_load(&blurred[y][x]);
            v128_t above = wasm_u8x16_sub_sat(pixels, soft), below = wasm_u8x16_sub_sat(soft, pixels);
            v128_t sharp = wasm_u8x16_sub_sat(wasm_u8x16_add_sat(pixels, above), below);
            v128_t is_edge = wasm_u8x16_gt(wasm_v128_or(above, below), wasm_u8x16_splat(threshold));
            v128_t result = wasm_v128_bitselect(sharp, wasm_u8x16_avgr(pixels, soft), is_edge);
            wasm_v128_store(&source[y][x], result);
            v128_t pairs = wasm_u16x8_extadd_pairwise_u8x16(result);
            totals = wasm_i32x4_add(totals, wasm_u32x4_extadd_pairwise_u16x8(pairs));
        }
    }
    return wasm_u32x4_extract_lane(totals, 0) + wasm_u32x4_extract_lane(totals, 1) +
           wasm_u32x4_extract_lane(totals, 2) + wasm_u32x4_extract_lane(totals, 3);
}

__attribute__((export_name("run"))) long long run(int rounds) {
    uint32_t seed = 42;
    uint64_t checksum = 0;
    for (int turn = 0; turn < rounds; turn++) {
        for (int y = 1; y <= HEIGHT; y++) {
            for (int x = 1; x <= WIDTH; x++) {
                seed = seed * 1664525 + 1013904223;
                source[y][x] = (uint8_t)(seed >> 24);
            }
        }
        for (int frame = 0; frame < FRAMES; frame++) {
            blur();
            checksum = checksum * 31 + sharpen((uint8_t)(16 + checksum % 32));
        }
    }
    return (long long)(checksum >> 1);
}
