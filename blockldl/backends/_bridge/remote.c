/* The server in another process, with one connection for each handle.
 *
 * A message is a Request and then its arrays. The answer is an Outcome, and after a successful
 * solve its vectors. Both sides are on one machine, so numbers go as they lie in memory. No size
 * is ever taken from an answer.
 */
#include <stdio.h>
#include <stdlib.h>

#include "core.h"

static const Outcome FAILED = {FAILURE, 0, 0};

#ifdef _WIN32
static intptr_t open_session(const Settings *settings, int order, const int *start,
                             const int *rows) {
    fputs("On Windows, blockldl serves only an optimizer that runs inside a Python in which "
          "blockldl is installed.\n", stderr);
    return 0;
}
static Outcome factor(intptr_t handle, const double *values, double demand) { return FAILED; }
static int solve(intptr_t handle, int order, int count, double *x) { return FAILURE; }
static void close_session(intptr_t handle) {}

#else
#include <pthread.h>

#include "connect.h"

enum { OPEN = 1, FACTOR = 2, SOLVE = 3 };

typedef struct {
    int32_t kind, order;
    int64_t count; /* of the matrix's entries, or of vectors */
    double demand;
} Request;

typedef struct Session {
    struct Session *next;
    Connection connection;
    int order, entries;
} Session;

typedef struct {
    const void *data;
    size_t bytes;
} Part;

static pthread_mutex_t sessions_mutex = PTHREAD_MUTEX_INITIALIZER;
static Session *sessions; /* a handle is the address of one of these, or else is not trusted */

static Session *find_session(intptr_t handle, int unlink) {
    Session **link = &sessions, *session;
    pthread_mutex_lock(&sessions_mutex);
    while ((session = *link) && (intptr_t)session != handle) link = &session->next;
    if (session && unlink) *link = session->next;
    pthread_mutex_unlock(&sessions_mutex);
    return session;
}

/* Every later call on this session fails at once. */
static Outcome give_up(Session *session) {
    close_connection(&session->connection);
    fputs("blockldl has lost the Python process that was solving for this one.\n", stderr);
    return FAILED;
}

static Outcome ask(Session *session, Request request, const Part *parts, int part_count) {
    const int socket = session->connection.socket;
    Outcome outcome;
    if (socket < 0) return FAILED;
    int sent = send_all(socket, &request, sizeof request);
    for (int i = 0; i < part_count && sent; i++)
        sent = send_all(socket, parts[i].data, parts[i].bytes);
    if (!sent || !receive_all(socket, &outcome, sizeof outcome)) return give_up(session);
    return outcome;
}

static void close_session(intptr_t handle) {
    Session *session = find_session(handle, 1);
    if (!session) return;
    close_connection(&session->connection);
    free(session);
}

static intptr_t open_session(const Settings *settings, int order, const int *start,
                             const int *rows) {
    Session *session = order >= 0 && start[order] >= 1 ? malloc(sizeof *session) : NULL;
    if (!session) return 0;
    *session = (Session){NULL, open_connection(settings->caller), order, start[order] - 1};
    pthread_mutex_lock(&sessions_mutex);
    session->next = sessions;
    sessions = session;
    pthread_mutex_unlock(&sessions_mutex);
    const Part parts[] = {{settings, sizeof *settings},
                          {start, ((size_t)order + 1) * sizeof *start},
                          {rows, session->entries * sizeof *rows}};
    const intptr_t handle = (intptr_t)session;
    if (ask(session, (Request){OPEN, order, session->entries, 0}, parts, 3).status == SUCCESS)
        return handle;
    close_session(handle);
    return 0;
}

static Outcome factor(intptr_t handle, const double *values, double demand) {
    Session *session = find_session(handle, 0);
    if (!session) return FAILED;
    const Part part = {values, session->entries * sizeof *values};
    return ask(session, (Request){FACTOR, session->order, session->entries, demand}, &part, 1);
}

static int solve(intptr_t handle, int order, int count, double *x) {
    Session *session = find_session(handle, 0);
    if (!session || order != session->order || count < 1) return FAILURE;
    const Part part = {x, (size_t)order * count * sizeof *x};
    if (ask(session, (Request){SOLVE, order, count, 0}, &part, 1).status != SUCCESS) return FAILURE;
    if (receive_all(session->connection.socket, x, part.bytes)) return SUCCESS;
    return give_up(session).status;
}
#endif

const Server remote_server = {open_session, factor, solve, close_session};
