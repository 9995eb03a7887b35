/* Hints to the processor and the system. Without them a kernel is only slower. */

#if defined(__GNUC__)
#define prefetch(address) __builtin_prefetch(address)
#else
#define prefetch(address) ((void)0)
#endif

#if defined(__linux__)
#include <stdint.h>
#include <sys/mman.h>
#endif

/* As NumPy does for large arrays: scattered reads then miss far fewer page translations. */
static inline void ask_for_huge_pages(char *data, size_t size) {
#if defined(MADV_HUGEPAGE)
    size_t offset = (uintptr_t)data % 4096;
    if (size >= 4 << 20) madvise(data - offset, size + offset, MADV_HUGEPAGE);
#endif
}
