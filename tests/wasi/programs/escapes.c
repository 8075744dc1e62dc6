/* Ways out of /data, and ways to change the read-only /fixed. None works. */
#include "show.h"
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

int main(void) {
    struct stat status;
    SHOW(open("/secret", O_RDONLY));
    SHOW(open("/data/../secret", O_RDONLY));
    SHOW(open("/data/sub/../../planted", O_WRONLY | O_CREAT));
    SHOW(stat("/data/..", &status));
    SHOW(rename("/data/file", "/data/../planted"));
    SHOW(link("/data/../secret", "/data/copy"));
    SHOW(symlink("/", "/data/root"));
    SHOW(symlink("../secret", "/data/sub/link"));
    SHOW(rename("/data/sub/link", "/data/link"));
    SHOW(open("/data/link", O_RDONLY));
    SHOW(open("/data/link", O_RDONLY | O_NOFOLLOW));
    SHOW(truncate("/data/link", 0));
    SHOW(symlink("loop", "/data/loop"));
    SHOW(stat("/data/loop", &status));
    SHOW(openat(open("/data/sub", O_RDONLY | O_DIRECTORY), "../file", O_RDONLY));

    SHOW(open("/fixed/kept", O_RDONLY));
    SHOW(open("/fixed/kept", O_WRONLY));
    SHOW(open("/fixed/kept", O_RDONLY | O_TRUNC));
    SHOW(open("/fixed/new", O_RDONLY | O_CREAT));
    SHOW(unlink("/fixed/kept"));
    SHOW(mkdir("/fixed/new", 0777));
    SHOW(rename("/fixed/kept", "/data/taken"));
    SHOW(link("/fixed/kept", "/data/taken"));
    SHOW(utimensat(AT_FDCWD, "/fixed/kept", (struct timespec[]){{1, 0}, {1, 0}}, 0));
}
