#include <errno.h>
#include <stdio.h>
#include <string.h>

/* Print a call, and whether it worked or why it did not. */
#define SHOW(call) printf("%s: %s\n", #call, (call) < 0 ? strerror(errno) : "ok")
