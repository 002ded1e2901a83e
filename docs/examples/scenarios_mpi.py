"""Order now, adjust later: mpiexec -n 2 python scenarios_mpi.py

Minimize |y|**2 / 2 plus the mean over scenarios of 4 |x_s|**2 / 2, where y + x_s meets the demand.
"""

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

from blockldl import mpi

comm, scenarios, goods = MPI.COMM_WORLD, 100, 3
own = range(comm.Get_rank(), scenarios, comm.Get_size())
unit = sp.eye_array(goods)
block = sp.block_array([[4 / scenarios * unit, unit], [unit, None]], format="csc")
border = sp.hstack([0 * unit, unit], format="csr")
demands = [np.random.default_rng(s).uniform(5, 15, goods) for s in own]

F = mpi.ldl([block] * len(own), [border] * len(own), unit)
xs, y = F.solve([np.r_[np.zeros(goods), demand] for demand in demands], np.zeros(goods))
mean_demand = comm.allreduce(sum(demands)) / scenarios
if comm.Get_rank() == 0:
    print(F.inertia)
    print("order now, as a share of the mean demand:", (y / mean_demand).round(6))
