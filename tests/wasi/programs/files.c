/* Files, through stdio and through POSIX. */
#include "show.h"
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

static void print_file(const char *path) {
    FILE *file = fopen(path, "r");
    for (int byte; (byte = getc(file)) != EOF;) putchar(byte ? byte : '0');
    printf(" (%ld bytes)\n", ftell(file));
    fclose(file);
}

int main(void) {
    print_file("/data/file");
    FILE *file = fopen("/data/squares", "w+");
    for (int number = 0; number < 5000; number++) fprintf(file, "%09d\n", number * number);
    int square;
    fseek(file, -30, SEEK_END);
    printf("%d\n", fscanf(file, "%d", &square) == 1 ? square : -1);
    fclose(file);

    file = fopen("/data/file", "a");
    fputs(", and more", file);
    fclose(file);
    print_file("/data/file");

    int descriptor = open("/data/file", O_RDWR);
    SHOW(ftruncate(descriptor, 4));
    SHOW(pwrite(descriptor, "end", 3, 8));
    SHOW(lseek(descriptor, -1, SEEK_SET));
    SHOW(fsync(descriptor));
    SHOW(futimens(descriptor, (struct timespec[]){{1000, 1}, {2000, 2}}));
    SHOW(close(descriptor));
    SHOW(close(descriptor));

    struct stat status;
    SHOW(link("/data/file", "/data/twin"));
    SHOW(stat("/data/twin", &status));
    printf("%lld bytes, %llu links, modified at %lld\n", status.st_size, status.st_nlink, status.st_mtim.tv_sec);
    print_file("/data/twin");

    SHOW(open("/data/file", O_WRONLY | O_CREAT | O_EXCL));
    SHOW(open("/data/missing", O_RDONLY));
    SHOW(write(open("/data/file", O_RDONLY), "x", 1));
    SHOW(access("/data/file", R_OK | W_OK));
    SHOW(rename("/data/twin", "/data/sub/moved"));
    SHOW(remove("/data/sub/moved"));

    freopen("/data/log", "w", stderr);
    fputs("redirected", stderr);
    fflush(stderr);
    print_file("/data/log");
}
