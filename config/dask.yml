# A local Dask cluster. Needs the `dask` extra.
#   benchopt run . --config config/quadratic.yml --parallel-config config/dask.yml
backend: dask
n_jobs: 2
# Runs that shared a process would share its timings and Python's lock.
dask_threads_per_worker: 1
dask_dashboard_address: null
# Runs differ too much in length to be sent in batches.
batch_size: 1
