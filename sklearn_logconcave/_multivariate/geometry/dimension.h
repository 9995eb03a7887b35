/* The one dispatch on the number of dimensions. */

/* A kernel and its helpers are `cdef inline`. Forcing that gives each branch below its own copy,
   in which d is a constant and the short loops are unrolled. Before 3.3, Cython has recursive
   inline functions of its own, which GCC refuses to force; there the compiler decides. */
#if defined(__OPTIMIZE__) && (defined(__clang__) || CYTHON_HEX_VERSION >= 0x03030000)
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline))
#endif

/* For kernels that take two to four. */
#define by_small_dimension(d, kernel, ...) \
    ((d) == 2 ? kernel(2, __VA_ARGS__) : (d) == 3 ? kernel(3, __VA_ARGS__) : kernel(4, __VA_ARGS__))

#define by_dimension(d, kernel, ...)     \
    ((d) == 2   ? kernel(2, __VA_ARGS__) \
     : (d) == 3 ? kernel(3, __VA_ARGS__) \
     : (d) == 4 ? kernel(4, __VA_ARGS__) \
                : kernel(d, __VA_ARGS__))
