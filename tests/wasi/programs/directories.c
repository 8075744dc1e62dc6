/* Making, listing and removing directories, with more entries than the library's buffer holds. */
#include "show.h"
#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

static void list(const char *path) {
    struct dirent **entries;
    int count = scandir(path, &entries, NULL, alphasort);
    printf("%s has %d entries:", path, count);
    for (int index = 0; index < count; index += 1 + count / 8)
        printf(" %.12s (%d)", entries[index]->d_name, entries[index]->d_type);
    puts("");
}

int main(void) {
    SHOW(mkdir("/data/many", 0777));
    SHOW(mkdir("/data/many", 0777));
    SHOW(mkdir("/data/missing/deep", 0777));
    SHOW(symlink("many", "/data/shortcut"));
    SHOW(chdir("/data/shortcut"));
    for (int number = 0; number < 300; number++) {
        char name[250];
        snprintf(name, sizeof name, "%03d-%0*d", number, number % 200, 0);
        close(open(name, O_WRONLY | O_CREAT));
    }
    list("/data");
    list("/data/many");

    DIR *directory = opendir("/data/many");
    int count = 0;
    while (readdir(directory)) count++;
    rewinddir(directory);
    while (readdir(directory)) count++;
    printf("%d entries in two passes\n", count);

    SHOW(rmdir("/data/many"));
    SHOW(unlink("/data/many"));
    SHOW(rmdir("/data/file"));
    SHOW(rename("/data/many", "/data/sub/moved"));
    SHOW(unlinkat(dirfd(directory), "000-0", 0));
    SHOW(open("/data/shortcut", O_RDONLY));
    closedir(directory);
    list("/data/sub/moved");
}
