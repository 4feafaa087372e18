"""Every figure of time and memory in one run, beside the peers that are installed.

    python benchmarks/speed.py

`pip install bm3d RedLionfish` adds those two. The widget's preview and the 16384 × 16384 file have scripts of
their own, preview.py and large_image.py, since they need a display and 3 GB of disk.
"""

import estimation
import restoration_bm3d
import restoration_memory
import restoration_speed

if __name__ == "__main__":
    for benchmark in (estimation, restoration_speed, restoration_bm3d, restoration_memory):
        benchmark.main()
