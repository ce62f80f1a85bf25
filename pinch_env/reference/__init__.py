"""The whole model in plain NumPy, from positions to the score. It uses nothing else of pinch-env.

Numbers in brackets are equations of arXiv 2505.02864. There are N users, K waveguides and M
antennas on each. It is slow and literal: read it, copy it, and judge the environments by it.

    system = System(n_users=2, n_antennas=3)
    users, assignment, active = [[-4, -1], [1, 3]], [0, 1], [[1, 0, 0], [0, 1, 1]]
    print(serve(system, channels(links(system, users), active), assignment, active).score)
"""

from pinch_env.reference.model import *
from pinch_env.reference.schemes import *
from pinch_env.reference.scoring import *
