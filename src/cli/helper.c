#include "edgefs/cli/helper.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/cli/embedded.h"
#include "edgefs/cli/mount_request.h"
#include "edgefs/cli/mountpoint.h"
#include "edgefs/cli/program.h"
#include "edgefs/cli/tenant.h"

#define PROGRAM "mount.edgefs"
#define REPORT_FD 3

/* An earlier mount may have had a longer timeout than this one, and takes a moment more to close. */
#define LEAVING_MARGIN_MS 15000
#define STARTING_PATIENCE_MS 10000

struct service {
    struct embedded embedded;
    struct mount *mount;
    int store_mark, spool_mark;
};

/* What a detached process tells the one that waits for it. It fits in one write to a pipe. */
struct report {
    int result;
    bool refused; /* it is mounted, and `error` is a warning */
    struct error error;
};

static void service_close(struct service *service)
{
    mount_close(TAKE(service->mount));
    embedded_stop(&service->embedded);
    file_close_at(&service->spool_mark);
    file_close_at(&service->store_mark);
}

static int service_open(struct service *service, const struct mount_request *request, struct error *error)
{
    if (request->store) {
        TRY(embedded_start(&service->embedded, request->store, error));
        TRY(tenant_mark(request->store, request->point, &service->store_mark, error));
    }
    TRY(mount_open(&request->config, &service->mount, error));
    if (mountpoint_set_readahead(request->point, MOUNT_READAHEAD_BYTES, error) < 0)
        log_warning("large files will read more slowly: %s", error->text);
    return tenant_mark(request->spool, request->point, &service->spool_mark, error);
}

/* Leaves the caller's session, directory and files, any of which it may be waiting to see released. */
static int detach(int report_fd, struct error *error)
{
    if (dup2(report_fd, REPORT_FD) < 0 || fcntl(REPORT_FD, F_SETFD, FD_CLOEXEC) < 0 || setsid() < 0 ||
        chdir("/") < 0)
        return error_system(error, -errno, "cannot detach");
    closefrom(REPORT_FD + 1);
    log_to_syslog(PROGRAM);
    return 0;
}

static int close_standard_files(struct error *error)
{
    AUTO_CLOSE int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);

    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (nothing < 0 || dup2(nothing, fd) < 0)
            return error_system(error, -errno, "cannot detach");
    return 0;
}

/* Returns the exit status of the detached process. */
static int serve_detached(const struct mount_request *request, int report_fd)
{
    AUTO(service_close) struct service service = {.store_mark = -1, .spool_mark = -1};
    struct report report = {0};

    report.result = detach(report_fd, &report.error);
    if (report.result == 0)
        report.result = service_open(&service, request, &report.error);
    /* Only now, as libfuse and fusermount3 explain their failures on standard error. */
    if (report.result == 0)
        report.result = close_standard_files(&report.error);
    report.refused = report.result == 0 && mount_is_refused(service.mount, &report.error);
    if (write(REPORT_FD, &report, sizeof(report)) < 0)
        log_warning("the command that asked for %s has gone: %s", request->point, error_words(-errno));
    close(REPORT_FD);

    if (report.result == 0)
        report.result = mount_serve(service.mount, &report.error);
    if (report.result < 0)
        log_error("%s", report.error.text);
    return report.result < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int await_report(pid_t child, int fd, struct error *error)
{
    struct report report;

    if (TEMP_FAILURE_RETRY(read(fd, &report, sizeof(report))) != (ssize_t)sizeof(report))
        report.result = error_set(&report.error, -ECHILD, "the mount process died as it started");
    else if (report.refused)
        log_warning("mounted, but with no access (%s); writes wait in the spool", report.error.text);
    if (report.result == 0)
        return 0;
    waitpid(child, NULL, 0); /* it has let go of the spool by then */
    *error = report.error;
    return report.result;
}

static int mount_detached(const struct mount_request *request, struct error *error)
{
    int ends[2];

    if (pipe2(ends, O_CLOEXEC) < 0)
        return error_system(error, -errno, "cannot make a pipe");
    AUTO_CLOSE int from_child = ends[0];
    AUTO_CLOSE int to_parent = ends[1];
    pid_t child = fork();

    if (child < 0)
        return error_system(error, -errno, "cannot start the mount process");
    if (child == 0)
        exit(serve_detached(request, to_parent));
    file_close_at(&to_parent);
    return await_report(child, from_child, error);
}

static int mount_in_foreground(const struct mount_request *request, struct error *error)
{
    AUTO(service_close) struct service service = {.store_mark = -1, .spool_mark = -1};

    TRY(service_open(&service, request, error));
    return mount_serve(service.mount, error);
}

static int enter_namespace(const char *name, struct error *error)
{
    bool is_pid = name[strspn(name, "0123456789")] == '\0';
    AUTO_FREE char *path = is_pid ? text_format("/proc/%s/ns/mnt", name) : text_copy(name);
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);

    if (fd < 0 || setns(fd, CLONE_NEWNS) < 0)
        return error_system(error, -errno, "cannot enter the mount namespace %s", path);
    return 0;
}

static int tell(const struct mount_request *request, const char *verb, struct error *error)
{
    AUTO_BUFFER out = {0};

    if (request->verbose)
        buffer_printf(&out, PROGRAM ": %s %s on %s, with the spool %s\n", verb, request->config.source,
                      request->point, request->spool);
    return program_print(&out, error);
}

static int mount_anew(const struct mount_request *request, struct error *error)
{
    uint64_t patience_ms = request->config.timeout_ms + LEAVING_MARGIN_MS;
    struct error ignored;

    TRY(mountpoint_check(request->point, error));
    TRY(tell(request, request->fake ? "would mount" : "mounting", error));
    if (request->fake)
        return 0;
    if (request->store)
        TRY(tenant_await_leaving(request->store, patience_ms, error));
    TRY(tenant_await_leaving(request->spool, patience_ms, error));

    int result = request->foreground ? mount_in_foreground(request, error) : mount_detached(request, error);
    /* The same command, run twice at once, is doing the job. Otherwise the first message stands. */
    if (result == -EBUSY &&
        tenant_await_starting(request->store ? request->store : request->spool, STARTING_PATIENCE_MS,
                              &ignored) == 0 &&
        mountpoint_holds(request->point, request->config.source, &ignored) == 1)
        return 0;
    return result;
}

static int run(struct mount_request *request, struct error *error)
{
    if (request->namespace)
        TRY(enter_namespace(request->namespace, error));
    TRY(mount_request_resolve(request, error));
    if (request->flags & MS_REMOUNT)
        return request->fake ? 0 : mountpoint_remount(request->point, request->flags, error);
    if (!request->fake)
        TRY(mountpoint_clear_dead(request->point, error));

    int held = mountpoint_holds(request->point, request->config.source, error);
    if (held == 1 && (request->verbose || request->foreground))
        log_info("%s is already mounted on %s", request->config.source, request->point);
    return held == 0 ? mount_anew(request, error) : held;
}

int helper_main(char *const *arguments)
{
    AUTO_MOUNT_REQUEST request = {0};
    AUTO_BUFFER out = {0};
    struct error error;
    int result = program_begin(&error);

    if (result < 0)
        return program_end(PROGRAM, result, &error);
    if (program_has_flag(arguments, "--help") || program_has_flag(arguments, "-h"))
        mount_request_add_help(&out);
    else if (program_has_flag(arguments, "--version") || program_has_flag(arguments, "-V"))
        buffer_printf(&out, PROGRAM " " EDGEFS_VERSION "\n");
    if (out.size)
        return program_end(PROGRAM, program_print(&out, &error), &error);
    if (mount_request_parse(&request, arguments, &error) < 0)
        return program_refuse(PROGRAM, &error);
    return program_end(PROGRAM, run(&request, &error), &error);
}
