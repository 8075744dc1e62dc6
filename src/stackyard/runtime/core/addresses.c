/* IP addresses and networks. They are strings, which remember what they were when they are ordered or searched. */
#include <arpa/inet.h>
#include <stdlib.h>

#include "objects.h"

#define LONGEST_ADDRESS 80

typedef struct {
    uint8_t bytes[16];
    unsigned bits, prefix;
    bool has_prefix;
} Address;

static bool parse_address(const String *string, Address *address) {
    char text[LONGEST_ADDRESS + 1] = {0}, *end;
    if (is_wide(string) || string->length > LONGEST_ADDRESS) return false;
    memcpy(text, string->characters, string->length);
    char *slash = strchr(text, '/');
    *address = (Address){.bits = strchr(text, ':') ? 128 : 32, .has_prefix = slash};
    unsigned long prefix = slash ? strtoul(slash + 1, &end, 10) : address->bits;
    if (strlen(text) != string->length || prefix > address->bits || (slash && (*end || end == slash + 1))) return false;
    address->prefix = prefix;
    text[strcspn(text, "%/")] = 0; /* a scope makes no difference */
    return inet_pton(address->bits == 32 ? AF_INET : AF_INET6, text, address->bytes) == 1;
}

Value order_addresses(VM *vm, String *left, String *right) {
    Address a, b;
    if (!parse_address(left, &a) || !parse_address(right, &b) || a.bits != b.bits)
        return fail(vm, "cannot order %V and %V: an IP address goes only with another of the same version",
                    from_string(left), from_string(right));
    int order = memcmp(a.bytes, b.bytes, sizeof a.bytes);
    return from_number(order ? order : (int)a.prefix - (int)b.prefix);
}

/* UNDEFINED unless both are addresses or networks, and then it is a search for text after all. */
Value network_contains(VM *vm, String *item, String *container) {
    Address address, network;
    if (!parse_address(item, &address) || !parse_address(container, &network)) return UNDEFINED;
    bool is_network = origin_of(item) == STRING_NETWORK || (address.has_prefix && !origin_of(item));
    if (is_network || !network.has_prefix || origin_of(container) == STRING_ADDRESS)
        return fail(vm, "'in' looks for an IP address in a network, but got %V and %V", from_string(item),
                    from_string(container));
    size_t whole = network.prefix / 8, rest = network.prefix % 8;
    return from_bool(address.bits == network.bits && !memcmp(address.bytes, network.bytes, whole) &&
                     !(rest && (address.bytes[whole] ^ network.bytes[whole]) >> (8 - rest)));
}
