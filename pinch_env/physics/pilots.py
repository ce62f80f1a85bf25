"""What a controller believes under pilots, before it has measured anything."""

from pinch_env.arrays import Floats
from pinch_env.compiled.jit import inline_kernel
from pinch_env.physics.room import Drop, Geometry


@inline_kernel
def believe_positions(drop: Drop, geometry: Geometry, believed: Floats) -> None:
    """Write the (N, 2) true positions plus their errors, kept inside the room."""
    for n in range(len(believed)):
        for axis in range(2):
            wall = (geometry.width if axis else geometry.length) / 2
            guess = drop.users[n, axis] + drop.position_error[n, axis]
            believed[n, axis] = min(max(guess, -wall), wall)
