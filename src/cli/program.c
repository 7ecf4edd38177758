#include "edgefs/cli/program.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "edgefs/base/text.h"

/* Some systems allow a billion, and some libraries walk them all. */
#define OPEN_FILES_MAX 65536

static int raise_file_limit(struct error *error)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) < 0)
        return error_system(error, -errno, "cannot read the limit on open files");
    limit.rlim_cur = max_u64(limit.rlim_cur, min_u64(limit.rlim_max, OPEN_FILES_MAX));
    if (setrlimit(RLIMIT_NOFILE, &limit) < 0)
        return error_system(error, -errno, "cannot raise the limit on open files");
    return 0;
}

int program_begin(struct error *error)
{
    memory_tune();
    /* Otherwise a data file could take the place of standard error. Writes to these still fail. */
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDONLY) < 0)
            return error_system(error, -errno, "cannot open /dev/null");
    if (signal(SIGPIPE, SIG_IGN) == SIG_ERR || signal(SIGCHLD, SIG_DFL) == SIG_ERR)
        return error_system(error, -errno, "cannot set up signals");
    return raise_file_limit(error);
}

int program_print(const struct buffer *text, struct error *error)
{
    AUTO_BUFFER shown = {0};

    if (isatty(STDOUT_FILENO)) {
        text_add_shown_lines(&shown, buffer_bytes(text));
        text = &shown;
    }
    for (struct bytes rest = buffer_bytes(text); rest.size;) {
        ssize_t done = write(STDOUT_FILENO, rest.data, rest.size);
        if (done < 0 && errno != EINTR)
            return error_system(error, -errno, "cannot write to standard output");
        rest = bytes_after(rest, done < 0 ? 0 : (size_t)done);
    }
    return 0;
}

bool program_has_flag(char *const *arguments, const char *flag)
{
    for (; *arguments && strcmp(*arguments, "--") != 0; arguments++)
        if (strcmp(*arguments, flag) == 0)
            return true;
    return false;
}

static void complain(const char *name, const struct error *error)
{
    AUTO_BUFFER line = {0};

    text_add_shown(&line, bytes_of(error->text));
    (void)fprintf(stderr, "%s: %s\n", name, buffer_text(&line)); /* there is nowhere else to tell */
}

int program_end(const char *name, int result, const struct error *error)
{
    if (result >= 0)
        return EXIT_SUCCESS;
    if (result != -EPIPE)
        complain(name, error);
    return EXIT_FAILURE;
}

int program_refuse(const char *name, const struct error *error)
{
    complain(name, error);
    return EXIT_USAGE;
}
