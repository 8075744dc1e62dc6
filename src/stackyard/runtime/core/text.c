/* Building a string piece by piece, paying for each. */
#include "objects.h"

void text_close(Text *text) {
    if (text->data != text->first) free_bytes(text->vm, text->data, text->bytes);
    text_open(text, text->vm);
}

Value text_finish(Text *text) {
    String *string = text->has_failed ? NULL : string_from(text->vm, text->data, text->length, text->is_wide ? 4 : 1);
    text_close(text);
    return from_string(string);
}

static bool reserve(Text *text, size_t length, bool wide) {
    size_t bytes = length << (wide ? 2 : 0);
    if (length > LONGEST_STRING) return new_string(text->vm, length, wide); /* which refuses */
    if (bytes > text->bytes) {
        bool is_first = text->data == text->first;
        bytes = LARGER(bytes, text->bytes + text->bytes / 2);
        uint8_t *data = resize_bytes(text->vm, is_first ? NULL : text->data, is_first ? 0 : text->bytes, bytes);
        if (!data) return false;
        text->data = is_first ? memcpy(data, text->first, sizeof text->first) : data;
        text->bytes = bytes;
    }
    if (wide && !text->is_wide)
        for (size_t index = text->length; index-- > 0;) ((uint32_t *)text->data)[index] = text->data[index];
    text->is_wide = wide;
    return true;
}

void text_add_characters(Text *text, const void *characters, size_t length, bool wide) {
    size_t start = text->length;
    bool fits = !wide && !text->is_wide && start + length <= text->bytes;
    if (text->has_failed || !pay_for_text(text->vm, length) ||
        !(fits || reserve(text, start + length, wide || text->is_wide))) {
        text->has_failed = true;
        return;
    }
    if (wide == text->is_wide) {
        memcpy(text->data + (start << (wide ? 2 : 0)), characters, length << (wide ? 2 : 0));
    } else {
        for (size_t index = 0; index < length; index++)
            ((uint32_t *)text->data)[start + index] = ((const uint8_t *)characters)[index];
    }
    text->length += length;
}

void text_add_character(Text *text, uint32_t character) {
    uint8_t narrow = character;
    text_add_characters(text, character > 255 ? (void *)&character : &narrow, 1, character > 255);
}

void text_add_part(Text *text, const String *string, size_t start, size_t end) {
    text_add_characters(text, string->characters + (start << (is_wide(string) ? 2 : 0)), end - start, is_wide(string));
}
