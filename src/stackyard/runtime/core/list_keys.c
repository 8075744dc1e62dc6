/* Lists as the keys of a map, which is how `group_by` goes by several values at once.
 *
 * The map holds a copy of the list, and finds it by a text that equal lists share. A copy that has no text stands for
 * itself.
 */
#include "data.h"

#define MOST_PARTS 16
#define LIST_MARK 0xD8FF /* a surrogate, like those that start the keys of data.c */

List *new_list_key(VM *vm, size_t count) {
    if (count > MOST_PARTS) return fail(vm, "a key cannot have more than %d parts", (int64_t)MOST_PARTS), NULL;
    List *key = new_list(vm, count + 1);
    if (!key) return NULL;
    key->header.flags = LIST_IS_KEY;
    key->header.capacity = key->room = key->count = count;
    for (size_t index = 0; index < count; index++) key->items[index] = NIL;
    *key_text_of(key) = from_list(key);
    return key;
}

static bool has_plain_items(const List *list) {
    for (size_t index = 0; index < list->count; index++) {
        Value item = list->items[index];
        if (item != NIL && (is_list(item) || !can_be_key(item))) return false;
    }
    return list->count <= MOST_PARTS;
}

/* Each part is eight bytes, a character for each. A string's are its length, and its own characters follow. */
bool give_key_text(VM *vm, List *key) {
    if (!has_plain_items(key)) return true;
    Value parts[MOST_PARTS];
    size_t count = key->count, length = 1 + count * (1 + sizeof(Value));
    for (size_t index = 0; index < count; index++) {
        Value item = key->items[index];
        if ((parts[index] = item == NIL ? NIL : admit_key(vm, item)) == FAILED) return false;
        if (is_string(parts[index])) length += as_string(parts[index])->length;
    }
    String *text = pay_for_text(vm, length) ? new_string(vm, length, true) : NULL;
    if (!text) return false;
    uint32_t *at = (uint32_t *)text->characters;
    *at++ = LIST_MARK;
    for (size_t index = 0; index < count; index++) {
        const String *string = is_string(parts[index]) ? as_string(parts[index]) : NULL;
        uint64_t bits = string ? string->length : parts[index];
        *at++ = !!string;
        for (size_t byte = 0; byte < sizeof bits; byte++) *at++ = bits >> 8 * byte & 0xFF;
        for (size_t position = 0; string && position < string->length; position++)
            *at++ = character_at(string, position);
    }
    return *key_text_of(key) = from_string(text), true;
}

Value as_list_key(VM *vm, Value list) {
    if (!has_plain_items(as_list(list))) return list;
    List *key = new_list_key(vm, as_list(list)->count);
    if (!key) return FAILED;
    memcpy(key->items, as_list(list)->items, key->count * sizeof(Value));
    hold(vm, from_list(key));
    bool has_text = give_key_text(vm, key);
    vm->held_count--;
    return has_text ? from_list(key) : FAILED;
}
