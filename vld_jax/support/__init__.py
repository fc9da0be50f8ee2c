"""What every part needs: errors, the console, threads, files and buckets, Numba and plots."""
