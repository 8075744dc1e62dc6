/* Arguments, the environment and the three standard streams. */
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

extern char **environ;

int main(int count, char **arguments) {
    for (int index = 0; index < count; index++) printf("argument %d: [%s]\n", index, arguments[index]);
    for (char **variable = environ; *variable; variable++) puts(*variable);
    printf("HOME is %s, terminal: %d\n", getenv("HOME") ? "set" : "not set", isatty(1));

    char line[100];
    double total = 0;
    while (fgets(line, sizeof line, stdin)) {
        total += strtod(line, NULL);
        for (char *letter = line; *letter; letter++) putchar(toupper((unsigned char)*letter));
    }
    printf("\n%.17g %e %a\n", total, sqrt(total), sin(total));
    printf("%lld %#x %-6s| %+05d\n", -1LL - 0x7fffffffffffffff, 48879, "é", 42);
    for (int byte = 0; byte < 256; byte++) putchar(byte);
    fprintf(stderr, "done after %d arguments\n", count);
}
