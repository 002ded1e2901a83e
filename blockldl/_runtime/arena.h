/* Blocks of memory in Linux's huge pages.
 *
 * The first touch of 2 MiB costs 10 to 20 times as much in pages of 4 KiB as in one huge page, and
 * that is up to a quarter of a cold solve. malloc cannot be asked for huge pages, and most of our
 * arrays are smaller than one. So they share *regions*, first fit. A page in which no block is left
 * goes back to the system, but for a few spare ones.
 */
#ifndef BLOCKLDL_ARENA_H
#define BLOCKLDL_ARENA_H

#include <stddef.h>
#include <stdint.h>

#ifdef __linux__
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>

#include "platform.h"

enum {
    HUGE_PAGE = 1 << 21,
    REGION = 64 * HUGE_PAGE, /* of address space, as a rule: each wastes about a page at its end */
    SPARE_PAGES = 16,        /* a loop keeps its workspace, up to the size that malloc would */
    BLOCK_HEADER = 64        /* a cache line */
};

/* The blocks of a region form a ring, by address. What lies between them is free. */
typedef struct Block {
    struct Block *next, *previous;
    char *end;
} Block;

typedef struct Region {
    Block first; /* this struct itself, at the region's start */
    struct Region *next;
    char *end;
    size_t largest_gap; /* a bound, which spares most searches */
} Region;

typedef struct {
    char *start, *end;
} Pages;

static pthread_mutex_t arena_mutex = PTHREAD_MUTEX_INITIALIZER;
static Region *regions;
static char *spare_pages[SPARE_PAGES]; /* free but resident, the oldest first; NULL for none */

static void lock_arena(void) { pthread_mutex_lock(&arena_mutex); }
static void unlock_arena(void) { pthread_mutex_unlock(&arena_mutex); }

/* Once, before any other call. A forked child must not inherit a lock that a thread holds. */
static int open_arena(void) { return pthread_atfork(lock_arena, unlock_arena, unlock_arena) == 0; }

static char *page_start(char *address) { return address - (uintptr_t)address % HUGE_PAGE; }
static char *page_end(char *address) { return page_start(address + HUGE_PAGE - 1); }

static char *end_of_gap(Region *region, Block *before) {
    return before->next == &region->first ? region->end : (char *)before->next;
}

/* The pages that a block touches and its neighbours do not. */
static Pages own_pages(Region *region, Block *block) {
    Pages pages = {page_start((char *)block), page_end(block->end)};
    if (pages.start < block->previous->end) pages.start += HUGE_PAGE;
    if (pages.end > end_of_gap(region, block)) pages.end -= HUGE_PAGE;
    return pages;
}

/* Return the bytes of those that were not spare. */
static ptrdiff_t take_spare_pages(Pages pages) {
    ptrdiff_t fresh = pages.end - pages.start;
    for (int i = 0; i < SPARE_PAGES; i++)
        if (spare_pages[i] && pages.start <= spare_pages[i] && spare_pages[i] < pages.end) {
            spare_pages[i] = NULL;
            fresh -= HUGE_PAGE;
        }
    return fresh;
}

static void release_spare_pages(ptrdiff_t bytes) {
    for (int i = 0; i < SPARE_PAGES && bytes > 0; i++) {
        if (!spare_pages[i]) continue;
        madvise(spare_pages[i], HUGE_PAGE, MADV_DONTNEED);
        spare_pages[i] = NULL;
        bytes -= HUGE_PAGE;
    }
}

static void keep_as_spare(char *page) {
    int gone = 0;
    while (gone < SPARE_PAGES && spare_pages[gone]) gone++;
    if (gone == SPARE_PAGES) madvise(spare_pages[gone = 0], HUGE_PAGE, MADV_DONTNEED);
    memmove(spare_pages + gone, spare_pages + gone + 1, (SPARE_PAGES - 1 - gone) * sizeof page);
    spare_pages[SPARE_PAGES - 1] = page;
}

/* With room for a block of that size. NULL if the system refuses. */
static Region *new_region(size_t size) {
    size += BLOCK_HEADER;
    size = size > REGION ? (size + HUGE_PAGE - 1) & -HUGE_PAGE : REGION;
    if (!can_spare(REGION)) return NULL; /* about what a region may leave unused */
    char *mapping = mmap(NULL, size + HUGE_PAGE, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED) return NULL;
    char *start = page_end(mapping); /* the ends around the whole huge pages are cut off */
    if (start > mapping) munmap(mapping, start - mapping);
    munmap(start + size, mapping + HUGE_PAGE - start);
    madvise(start, size, MADV_HUGEPAGE);
    Region *region = (Region *)start;
    *region = (Region){{&region->first, &region->first, start + BLOCK_HEADER}, NULL, start + size,
                       size - BLOCK_HEADER};
    return region;
}

/* A new block in the first gap that has room, or NULL. */
static Block *fit_block(Region *region, size_t size) {
    Block *before = &region->first;
    if (region->largest_gap < size) return NULL;
    while ((size_t)(end_of_gap(region, before) - before->end) < size) {
        before = before->next;
        if (before == &region->first) {
            region->largest_gap = size - 1;
            return NULL;
        }
    }
    Block *block = (Block *)before->end;
    *block = (Block){before->next, before, before->end + size};
    before->next = block->next->previous = block;
    /* Spare pages must not add to a new peak. */
    release_spare_pages(take_spare_pages(own_pages(region, block)));
    return block;
}

/* NULL if the system refuses. */
static void *arena_take(size_t bytes) {
    const size_t size = (bytes + 2 * BLOCK_HEADER - 1) & -BLOCK_HEADER;
    Region **link = &regions;
    Block *block = NULL;
    lock_arena();
    while (*link && !(block = fit_block(*link, size))) link = &(*link)->next;
    if (!block && (*link = new_region(size))) block = fit_block(*link, size);
    unlock_arena();
    return block ? (char *)block + BLOCK_HEADER : NULL;
}

static void remove_block(Region *region, Block *block) {
    Pages pages = own_pages(region, block);
    block->previous->next = block->next;
    block->next->previous = block->previous;
    region->largest_gap = region->end - (char *)region;
    for (int i = 0; i < SPARE_PAGES && pages.start < pages.end; i++, pages.start += HUGE_PAGE)
        keep_as_spare(pages.start);
    if (pages.start < pages.end) madvise(pages.start, pages.end - pages.start, MADV_DONTNEED);
}

/* False if the memory is not the arena's. */
static int arena_free(void *memory) {
    Region **link = &regions, *region;
    lock_arena();
    while ((region = *link) && ((uintptr_t)memory < (uintptr_t)region ||
                                (uintptr_t)memory >= (uintptr_t)region->end))
        link = &region->next;
    if (region) {
        remove_block(region, (Block *)((char *)memory - BLOCK_HEADER));
        /* One ordinary region stays, as a loop would map it again at once. */
        const int stays = region == regions && region->end - (char *)region == REGION;
        if (region->first.next == &region->first && !stays) {
            *link = region->next;
            take_spare_pages((Pages){(char *)region, region->end});
            munmap(region, region->end - (char *)region);
        }
    }
    unlock_arena();
    return region != NULL;
}

#else
static int open_arena(void) { return 0; }
static void *arena_take(size_t bytes) { return NULL; }
static int arena_free(void *memory) { return 0; }
#endif

#endif
