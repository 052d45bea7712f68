# One SLURM job per run, through submitit. Needs the `slurm` extra, and a benchmark
# folder that the nodes can read and write. Add your partition and account.
#   benchopt run . --config config/logistic.yml --parallel-config config/slurm.yml
backend: submitit
slurm_time: "01:30:00"
slurm_cpus_per_task: 2
slurm_mem: 4G
slurm_array_parallelism: 50
