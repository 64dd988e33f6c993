"""Options of XLA's compiler for a CPU. This loads no JAX."""

CPU_OPTIONS = {
    # It would cut each small loop up for threads, which slows the step by half.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    # It would leave half of each AVX-512 register unused. Narrower processors ignore this.
    "xla_cpu_prefer_vector_width": 512,
}
