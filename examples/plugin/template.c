/* A plug-in that fills in HTML templates: each {name} becomes a value that the host supplies, escaped. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPORT(name) __attribute__((export_name(name)))
#define IMPORT(name) __attribute__((import_module("host"), import_name(name)))

/* Copies at most `capacity` bytes of the value, and returns its whole length, or -1 if there is no such name. */
IMPORT("look_up") int look_up(const char *name, int name_length, char *value, int capacity);

/* The host puts strings in our memory with these. */
EXPORT("allocate") void *allocate(size_t size) { return malloc(size); }
EXPORT("release") void release(void *block) { free(block); }

static void put_escaped(FILE *page, const char *text, int length) {
    for (int at = 0; at < length; at++) {
        if (strchr("<>&\"'", text[at])) fprintf(page, "&#%d;", text[at]);
        else fputc(text[at], page);
    }
}

static void put_value(FILE *page, const char *name, int name_length) {
    int length = look_up(name, name_length, NULL, 0);
    if (length < 0) {
        fprintf(stderr, "template: no value for {%.*s}\n", name_length, name);
        return;
    }
    char *value = malloc(length + 1);
    if (!value) abort();
    look_up(name, name_length, value, length);
    put_escaped(page, value, length);
    free(value);
}

/* Takes and returns text that ends with a NUL. The host releases both. */
EXPORT("render") char *render(const char *template) {
    char *text;
    size_t size;
    FILE *page = open_memstream(&text, &size);
    if (!page) abort();
    for (const char *open, *close; (open = strchr(template, '{')) && (close = strchr(open, '}'));) {
        fwrite(template, 1, open - template, page);
        put_value(page, open + 1, close - open - 1);
        template = close + 1;
    }
    fputs(template, page);
    if (fclose(page)) abort();
    return text;
}

EXPORT("length") size_t length(const char *text) { return strlen(text); }
