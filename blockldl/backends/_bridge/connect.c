/* Reach a Python process: the one that called options(), or else a helper that is started here.
 *
 * The caller listens on a socket in Linux's abstract namespace, which is no file and no network
 * port. Any user can bind such a name, so each side checks the other's user. A helper gets one end
 * of a socket pair, which has no name at all.
 */
#define _GNU_SOURCE
#include "connect.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "core.h"

extern char **environ;

enum {
    /* A caller that holds the GIL while it waits for us would never answer. A helper takes about
     * as long to start. */
    GREETING_SECONDS = 1,
    PACKAGE_DEPTH = 5, /* from site-packages: blockldl/backends/_bridge/lib/<this library> */
    PREFIX_DEPTH = 3   /* from an environment's folder: lib/python3.x/site-packages */
};

/* The working directory must not supply modules. Its argument is the folder of this package. */
static const char HELPER_CODE[] =
    "import sys; sys.path[:] = [*filter(None, sys.path), sys.argv[1]]; "
    "from blockldl.backends._bridge.server import serve_as_helper; serve_as_helper()";

int send_all(int socket, const void *data, size_t bytes) {
    for (const char *next = data; bytes;) {
        const ssize_t sent = send(socket, next, bytes < INT_MAX ? bytes : INT_MAX, MSG_NOSIGNAL);
        if (sent < 0 && errno == EINTR) continue;
        if (sent <= 0) return 0;
        next += sent, bytes -= sent;
    }
    return 1;
}

int receive_all(int socket, void *data, size_t bytes) {
    for (char *next = data; bytes;) {
        const ssize_t received = recv(socket, next, bytes < INT_MAX ? bytes : INT_MAX, 0);
        if (received < 0 && errno == EINTR) continue;
        if (received <= 0) return 0;
        next += received, bytes -= received;
    }
    return 1;
}

static int is_greeted(int socket) {
    char greeting[sizeof PROTOCOL];
    return receive_all(socket, greeting, sizeof greeting) &&
           memcmp(greeting, PROTOCOL, sizeof greeting) == 0;
}

#ifdef __linux__
/* 0 waits for good. */
static int limit_waits(int socket, int seconds) {
    const struct timeval limit = {seconds, 0};
    return setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit) == 0 &&
           setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit) == 0;
}

static int is_same_user(int socket) {
    struct ucred peer;
    socklen_t size = sizeof peer;
    return getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.uid == geteuid();
}

static int connect_to_caller(int64_t caller) {
    struct sockaddr_un address = {.sun_family = AF_UNIX}; /* a leading zero makes it abstract */
    const int length = snprintf(address.sun_path + 1, sizeof address.sun_path - 1, "blockldl-%lld",
                                (long long)caller);
    const socklen_t size = offsetof(struct sockaddr_un, sun_path) + 1 + length;
    const int end = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (end < 0) return -1;
    if (limit_waits(end, GREETING_SECONDS) &&
        connect(end, (struct sockaddr *)&address, size) == 0 && is_same_user(end) &&
        is_greeted(end) && limit_waits(end, 0))
        return end;
    close(end);
    return -1;
}
#else
static int connect_to_caller(int64_t caller) { return -1; }
#endif

/* Both ends close on exec, so that no other child keeps one open. */
static int make_pair(int ends[2]) {
#ifdef SOCK_CLOEXEC
    return socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) == 0;
#else
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0) return 0;
    for (int side = 0; side < 2; side++) fcntl(ends[side], F_SETFD, FD_CLOEXEC);
    return 1;
#endif
}

static void go_up(char *path, int levels) {
    for (char *slash; levels-- && (slash = strrchr(path, '/'));) *slash = 0;
}

/* The folder that holds this package. */
static int find_site(char site[PATH_MAX]) {
    Dl_info library;
    if (!dladdr(HELPER_CODE, &library) || !realpath(library.dli_fname, site)) return 0;
    go_up(site, PACKAGE_DEPTH);
    return 1;
}

/* The one that the user names, or that of this package's environment, or one on the PATH. */
static const char *find_python(const char *site, char path[PATH_MAX]) {
    static const char WITHIN_PREFIX[] = "/bin/" PYTHON_NAME;
    const char *named = getenv("BLOCKLDL_PYTHON");
    if (named && *named) return named;
    if (!strstr(site, "-packages")) return PYTHON_NAME; /* a build folder is in no environment */
    go_up(strcpy(path, site), PREFIX_DEPTH);
    if (strlen(path) + sizeof WITHIN_PREFIX > PATH_MAX) return PYTHON_NAME;
    return access(strcat(path, WITHIN_PREFIX), X_OK) == 0 ? path : PYTHON_NAME;
}

/* 0 on failure. The socket is its standard input. It has a process group of its own, so that the
 * host alone hears Ctrl-C and can end in good order. */
static pid_t spawn_helper(const char *python, const char *site, int socket) {
    const char *arguments[] = {python, "-c", HELPER_CODE, site, NULL};
    posix_spawn_file_actions_t files;
    posix_spawnattr_t attributes;
    pid_t helper = 0;
    if (posix_spawn_file_actions_init(&files)) return 0;
    if (!posix_spawnattr_init(&attributes)) {
        if (posix_spawn_file_actions_adddup2(&files, socket, STDIN_FILENO) ||
            posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP) ||
            posix_spawnp(&helper, python, &files, &attributes, (char **)arguments, environ))
            helper = 0;
        posix_spawnattr_destroy(&attributes);
    }
    posix_spawn_file_actions_destroy(&files);
    return helper;
}

static Connection connect_to_helper(void) {
    Connection connection = {-1, 0};
    char site[PATH_MAX], path[PATH_MAX];
    int ends[2];
    if (!find_site(site) || !make_pair(ends)) {
        perror("blockldl cannot start its helper process");
        return connection;
    }
    const char *python = find_python(site, path);
    connection = (Connection){ends[0], spawn_helper(python, site, ends[1])};
    close(ends[1]);
    if (!is_greeted(connection.socket)) {
        close_connection(&connection);
        fprintf(stderr, "blockldl cannot run under %s. Set BLOCKLDL_PYTHON to the Python in which "
                        "it is installed.\n", python);
    }
    return connection;
}

Connection open_connection(int64_t caller) {
    const int socket = caller ? connect_to_caller(caller) : -1;
    return socket >= 0 ? (Connection){socket, 0} : connect_to_helper();
}

void close_connection(Connection *connection) {
    if (connection->socket >= 0) close(connection->socket);
    /* The helper ends as soon as its socket is closed. */
    while (connection->helper && waitpid(connection->helper, NULL, 0) < 0 && errno == EINTR) {}
    *connection = (Connection){-1, 0};
}
