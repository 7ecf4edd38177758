#include "edgefs/cli/member.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"

#define LOCK_FD (MEMBER_READY_FD + 1)
#define POLL_MS 10
#define START_PATIENCE_MS 60000
#define STOP_PATIENCE_MS 30000
#define LAST_WORDS_MS 5000
#define LOG_TAIL_BYTES 1024

static char *lock_path(const char *cluster, const char *name)
{
    return text_format("%s/run/%s", cluster, name);
}

static char *log_path(const struct member *member)
{
    return text_format("%s/logs/%s.log", member->cluster, member->name);
}

int member_find(const char *cluster, const char *name, pid_t *pid, struct error *error)
{
    AUTO_FREE char *path = lock_path(cluster, name);
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};

    *pid = 0;
    if (fd < 0 && errno == ENOENT)
        return 0;
    if (fd < 0 || fcntl(fd, F_GETLK, &lock) < 0)
        return error_system(error, -errno, "cannot use %s", path);
    if (lock.l_type == F_UNLCK)
        return 0;
    if (lock.l_pid <= 0)
        return error_set(error, -ESRCH, "%s of %s runs in another container; manage it from there", name,
                         cluster);
    *pid = lock.l_pid;
    return 0;
}

/* Runs in the child, and returns only on failure. Locks of this kind last through exec. */
static void become(const struct member *member, const char *const *argv, int log_fd, int ready_fd)
{
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    AUTO_FREE char *path = lock_path(member->cluster, member->name);

    if (dup2(log_fd, STDOUT_FILENO) < 0 || dup2(log_fd, STDERR_FILENO) < 0 ||
        dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO) < 0 ||
        dup2(ready_fd, MEMBER_READY_FD) < 0 || fcntl(MEMBER_READY_FD, F_SETFD, 0) < 0)
        return;
    closefrom(LOCK_FD);
    if (open(path, O_RDWR | O_CREAT, 0600) != LOCK_FD || fcntl(LOCK_FD, F_SETLK, &lock) < 0 || setsid() < 0 ||
        chdir("/") < 0)
        return;
    execv(argv[0], (char *const *)argv);
}

int member_start(struct member *member, const char *const *argv, struct error *error)
{
    AUTO_FREE char *path = log_path(member);
    AUTO_CLOSE int log_fd = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    int ends[2];

    if (log_fd < 0)
        return error_system(error, -errno, "cannot write %s", path);
    if (pipe2(ends, O_CLOEXEC) < 0)
        return error_system(error, -errno, "cannot make a pipe");
    AUTO_CLOSE int to_parent = ends[1];
    member->ready_fd = ends[0];
    member->pid = fork();
    if (member->pid < 0)
        return error_system(error, -errno, "cannot start %s", member->name);
    if (member->pid == 0) {
        become(member, argv, log_fd, to_parent);
        log_error("cannot run %s: %s", argv[0], error_words(-errno));
        _exit(EXIT_FAILURE);
    }
    return 0;
}

static int tell_last_words(const struct member *member, struct error *error)
{
    AUTO_FREE char *path = log_path(member);
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    char tail[LOG_TAIL_BYTES + 1] = {0};
    off_t size = fd < 0 ? 0 : lseek(fd, 0, SEEK_END);
    size_t kept = size <= 0 ? 0 : (size_t)min_u64((uint64_t)size, LOG_TAIL_BYTES);

    if (kept == 0 || file_read_at(fd, tail, kept - 1, (uint64_t)size - kept) < 0)
        return error_set(error, -ECHILD, "%s did not start; see %s", member->name, path);
    const char *newline = strrchr(tail, '\n');
    struct bytes line = bytes_of(newline ? newline + 1 : tail);
    struct bytes program;
    if (bytes_skip(&line, "edgefs ") || bytes_skip(&line, "mount.edgefs"))
        bytes_cut(&line, ' ', &program);
    return error_set(error, -ECHILD, "%s did not start: %.*s", member->name, (int)line.size, line.data);
}

int member_check(const struct member *member, uint64_t wait_ms, struct error *error)
{
    uint64_t deadline_ms = clock_ms() + wait_ms;
    int status = 0;

    while (waitpid(member->pid, &status, WNOHANG) == 0) {
        if (clock_ms() >= deadline_ms)
            return 0;
        clock_sleep_ms(POLL_MS);
    }
    if (WIFSIGNALED(status))
        return error_set(error, -ECHILD, "%s was ended by signal %d", member->name, WTERMSIG(status));
    return tell_last_words(member, error);
}

int member_await_ready(struct member *member, struct buffer *line, struct error *error)
{
    struct pollfd pipe_end = {.fd = member->ready_fd, .events = POLLIN};
    char byte;

    while (poll(&pipe_end, 1, START_PATIENCE_MS) > 0 && read(member->ready_fd, &byte, 1) == 1) {
        if (byte == '\n')
            return 0;
        buffer_add(line, bytes_at(&byte, 1));
    }
    TRY(member_check(member, LAST_WORDS_MS, error));
    AUTO_FREE char *path = log_path(member);
    return error_set(error, -ETIMEDOUT, "%s did not start in time; see %s", member->name, path);
}

void member_release(struct member *member)
{
    if (member->pid)
        file_close_at(&member->ready_fd);
}

/* -ETIMEDOUT if the member outlives the signal. */
static int end_with(const char *cluster, const char *name, pid_t pid, int number, struct error *error)
{
    uint64_t deadline_ms = clock_ms() + STOP_PATIENCE_MS;

    /* A stopped process would not see the first signal without the second. */
    if ((kill(pid, number) < 0 || kill(pid, SIGCONT) < 0) && errno != ESRCH)
        return error_system(error, -errno, "cannot stop %s, process %d", name, pid);
    for (pid_t holder = pid; holder == pid; clock_sleep_ms(POLL_MS)) {
        if (clock_ms() >= deadline_ms)
            return error_set(error, -ETIMEDOUT, "%s, process %d, does not stop", name, pid);
        TRY(member_find(cluster, name, &holder, error));
    }
    return 0;
}

int member_stop(const char *cluster, const char *name, struct error *error)
{
    pid_t pid = 0;

    TRY(member_find(cluster, name, &pid, error));
    if (pid == 0)
        return 0;
    int result = end_with(cluster, name, pid, SIGTERM, error);
    if (result == -ETIMEDOUT) {
        log_warning("%s; killing it", error->text);
        result = end_with(cluster, name, pid, SIGKILL, error);
    }
    return result < 0 ? result : 1;
}
