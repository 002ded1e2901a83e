/* MKL asks these whether Intel made the processor, and else keeps to its slowest kernels. Loaded
 * before MKL, they make it choose by instruction set. */

int mkl_serv_intel_cpu_true(void) { return 1; }

typedef int (*Question)(void);

Question mkl_serv_get_cpu_true(void) { return mkl_serv_intel_cpu_true; }
