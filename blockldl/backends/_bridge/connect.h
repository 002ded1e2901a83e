/* A connection to a Python process that runs server.py. */
#ifndef BLOCKLDL_BRIDGE_CONNECT_H
#define BLOCKLDL_BRIDGE_CONNECT_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

typedef struct {
    int socket;   /* -1 for none */
    pid_t helper; /* the process that was started for it, or 0 */
} Connection;

/* To that caller if it answers, or else to a new helper. If both fail, it prints why. */
Connection open_connection(int64_t caller);
/* It waits for the helper to end. */
void close_connection(Connection *connection);

/* False if the other side has gone. */
int send_all(int socket, const void *data, size_t bytes);
int receive_all(int socket, void *data, size_t bytes);

#endif
