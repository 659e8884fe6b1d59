"""Names for the NumPy arrays of the channel model and the optimiser, each with its shape.

A function that takes many of one kind at once says so, and the further axes then come first.
"""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Layout: TypeAlias = NDArray[Any]  # (antennas, 2): across and up the panel, in wavelengths from the region's centre
Layouts: TypeAlias = NDArray[Any]  # (count, antennas, 2), where the count may be 0
Places: TypeAlias = NDArray[Any]  # (places, 2): like a layout, but any number of them, such as ports
Cosines: TypeAlias = NDArray[Any]  # (directions, 2): direction cosines along the same two axes
Channels: TypeAlias = NDArray[Any]  # (users, antennas), complex
Beams: TypeAlias = NDArray[Any]  # (antennas, beams), complex: a precoder, as a rule with a column for each user
PerUser: TypeAlias = NDArray[Any]  # (users,)
PerPath: TypeAlias = NDArray[Any]  # (paths,)
Merits: TypeAlias = NDArray[Any]  # (count,): what the search makes of each of some layouts or groups; higher is better
Indices: TypeAlias = NDArray[Any]  # whole numbers that pick from another array
Vector: TypeAlias = NDArray[Any]  # any other array with one axis
Matrix: TypeAlias = NDArray[Any]  # any other array with two
