"""Every figure of time and memory in one run, beside the peers that are installed.

    python benchmarks/speed.py

`pip install bm3d RedLionfish` adds those two. The widget's preview and the largest files are apart
(preview.py, large_image.py, stack.py --large), since they need a display or 3 GB of disk.
"""

import estimation
import restoration_bm3d
import restoration_memory
import restoration_speed
import restoration_stacks
import stack

if __name__ == "__main__":
    for benchmark in (
        stack,
        restoration_stacks,
        restoration_speed,
        estimation,
        restoration_bm3d,
        restoration_memory,
    ):
        benchmark.main()
