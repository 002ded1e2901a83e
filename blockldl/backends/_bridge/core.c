/* Find the server: the Python of this process if it has one, or else another process.
 *
 * Python's functions are looked up by name. A library that linked with them could not be loaded
 * by a program without Python, and Ipopt crashes when its library fails to load.
 */
#define _GNU_SOURCE
#include "core.h"

#include <stddef.h>

#ifdef _WIN32
#include <windows.h>
static void *python_symbol(const char *name) {
    HMODULE python = GetModuleHandleA(PYTHON_DLL);
    return python ? (void *)GetProcAddress(python, name) : NULL;
}
#else
#include <dlfcn.h>
static void *python_symbol(const char *name) { return dlsym(RTLD_DEFAULT, name); }
#endif

#define PYTHON(result, name, ...) ((result(*)(__VA_ARGS__))python_symbol(#name))

static const Server *server; /* threads that race to set it find the same one */

/* With the GIL. NULL, and an exception, if this Python has no blockldl of this protocol. */
static const Server *import_server(void) {
    void *module = PYTHON(void *, PyImport_ImportModule, const char *)(
        "blockldl.backends._bridge.callbacks");
    if (!module) return NULL;
    void *capsule = PYTHON(void *, PyObject_GetAttrString, void *, const char *)(module, "server");
    PYTHON(void, Py_DecRef, void *)(module);
    if (!capsule) return NULL;
    void *found = PYTHON(void *, PyCapsule_GetPointer, void *, const char *)(capsule, PROTOCOL);
    PYTHON(void, Py_DecRef, void *)(capsule);
    return found;
}

/* NULL if Ctrl-C came during the import. It is then raised again once Python runs. */
static const Server *find_server(void) {
    if (!python_symbol("Py_IsInitialized") || !PYTHON(int, Py_IsInitialized, void)())
        return &remote_server;
    const int state = PYTHON(int, PyGILState_Ensure, void)();
    const Server *found = import_server();
    if (!found) {
        void **interrupt = python_symbol("PyExc_KeyboardInterrupt");
        if (PYTHON(int, PyErr_ExceptionMatches, void *)(*interrupt))
            PYTHON(void, PyErr_SetInterrupt, void)();
        else
            found = &remote_server;
        PYTHON(void, PyErr_Clear, void)();
    }
    PYTHON(void, PyGILState_Release, int)(state);
    return found;
}

intptr_t bridge_open(const Settings *settings, int order, const int *start, const int *rows) {
    if (!server) {
        const Server *found = find_server();
        if (!found) return 0;
        server = found;
    }
    /* With every variable fixed, Ipopt passes no arrays at all. */
    static const int no_columns[] = {1};
    if (order == 0) start = rows = no_columns;
    return server->open(settings, order, start, rows);
}

Outcome bridge_factor(intptr_t handle, const double *values, double demand) {
    return server ? server->factor(handle, values, demand) : (Outcome){FAILURE, 0, 0};
}

int bridge_solve(intptr_t handle, int order, int count, double *x) {
    return server ? server->solve(handle, order, count, x) : FAILURE;
}

void bridge_close(intptr_t handle) {
    if (server && handle) server->close(handle);
}
