"""The environment variables by which `pronvar job` tells the code below it how to compute."""

ON_GPU = "PRONVAR_JOB_ON_GPU"  # no input of the job, so it is not in the stamp
NUMBA_SEARCH = "PRONVAR_JOB_NUMBA_SEARCH"  # decode/numba_search.py, in place of k2
