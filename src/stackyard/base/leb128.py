"""Whole numbers, seven bits to a byte and lowest first, as WebAssembly and snapshots write them."""


def append_unsigned(data: bytearray, number: int) -> None:
    while number > 0x7F:
        data.append(number & 0x7F | 0x80)
        number >>= 7
    data.append(number)
