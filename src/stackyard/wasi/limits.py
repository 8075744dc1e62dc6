"""What a guest may ask of the host through WASI, and what that costs in fuel."""

# Processes often get 1,024 descriptors, and a directory that is being listed takes two.
OPEN_DESCRIPTORS = 256
# Resolving a path holds each directory on the way open.
PATH_DEPTH = 128
# These four are Linux's, so programs are written to stay within them.
NAME_LENGTH = 255
PATH_LENGTH = 4095
LINKS_FOLLOWED = 40
VECTORS = 1024
# Of the way from a granted folder to an open file, by any number of open directories.
SAVED_PATH_LENGTH = 4 * PATH_LENGTH
# Enough to wait on every descriptor in both directions, and on clocks besides.
SUBSCRIPTIONS = 1024

# Of a folder in memory. A name takes room of its own, so that empty files cannot fill the host's.
DEFAULT_QUOTA = 64 << 20
BYTES_FOR_AN_ENTRY = 128
# Even with no quota, one seek and one write should not ask the host for terabytes.
FILE_SIZE_IN_MEMORY = 4 << 30

# WASI 0.2 gives them as one list, which the host has to hold.
RANDOM_BYTES = 16 << 20

# A larger transfer is made in pieces, so that the host holds little of it and the deadline is checked on the way.
PIECE_SIZE = 1 << 20
# Where only a read can tell whether a stream has input, a poll reads this much and keeps it for the guest.
POLLED_SIZE = 1024
# A wait is cut into naps, between which the deadline and cancellation are checked.
NAP_SECONDS = 0.01

BYTES_PER_FUEL = 8
# For each vector, subscription, step of a path or directory entry.
FUEL_PER_ENTRY = 16
