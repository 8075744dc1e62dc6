/* Loaded functions: a Code, its instructions and its Details, all in one object. The two tables stay the image's. */
#include "vm.h"

/* Copies an image and turns its handler numbers into addresses. The caller fills in the links, which start as null. */
void lay_out_code(Code *code, const void *instructions, size_t code_bytes, const void *positions, size_t position_bytes,
                  const void *links, size_t link_bytes) {
    uint8_t *start = memcpy(first_instruction(code), instructions, code_bytes);
    Details *details = (Details *)(start + code_bytes);
    *code = (Code){.header = code->header, .entry = start + CHARGE_SIZE, .details = details};
    *details = (Details){.positions = positions,
                         .position_count = position_bytes / sizeof(Position),
                         .links = links,
                         .link_count = link_bytes / sizeof(Link),
                         .code_bytes = code_bytes};
    use_interpreter(code, instructions);
    for (const Link *link = details->links; link < details->links + details->link_count; link++)
        *(Value *)(start + link->position) = 0;
}

/* Gives each instruction the handler that it has in the image, which puts any baseline code out of use. */
void use_interpreter(Code *code, const uint8_t *instructions) {
    Details *details = code->details;
    code->start = details->start = start_in_interpreter;
    for (const Position *at = details->positions; at < details->positions + details->position_count; at++) {
        uintptr_t handler;
        memcpy(&handler, instructions + at->position, sizeof handler);
        *(const void **)(first_instruction(code) + at->position) = handlers[handler];
    }
}

const Position *position_of(const uint8_t *ip) {
    Code *code = code_of(ip);
    const Position *first = code->details->positions;
    size_t wanted = ip - first_instruction(code);
    for (size_t count = code->details->position_count; count > 1; count -= count / 2)
        if (first[count / 2].position <= wanted) first += count / 2;
    return first;
}
