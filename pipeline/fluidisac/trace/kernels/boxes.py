"""A tree of bounding boxes, and the search of it along a segment or inside a beam.

A search is resumable: it takes a stack of nodes with its height, and returns the next leaf with the new height.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fluidisac.jit import inlined, kernel
from fluidisac.scene.model import Mask, Points
from fluidisac.shapes import Indices
from fluidisac.trace.kernels.vectors import Vector, dot, get, minus

Stack = NDArray[np.int64]  # (STACK_SIZE,): the nodes that a search has yet to visit
BeamWalls = NDArray[np.floating]  # (WALLS, 4): each wall's (n, c). In the beam, n . (x - apex) >= c for all of them.

STACK_SIZE = 256
WALLS = 6  # of a beam: four sides and two ends
_SORTED = 180  # the height up to which a beam's stack is kept in order of distance
_NODE = 2**32 - 1  # the bits of an entry there that hold the node; the others hold its distance
_BALANCED_FROM = 32  # the depth from which splits are even, so that the stack suffices


class Tree(NamedTuple):
    """Node 0 is the root."""

    boxes: np.ndarray  # (nodes, 6): the centre, and half the size
    first: np.ndarray  # (nodes,): the first child, which the second follows; or, of a leaf, ~ the thing that it holds


@inlined
def _sweep(low: Points, high: Points, order: Indices, costs: np.ndarray, sign: int, box: np.ndarray) -> None:
    """Adds to costs[k] the area times the count of the first k things, or of all after them if `sign` is -1."""
    box[:3], box[3:] = np.inf, -np.inf
    for count in range(1, len(order) + 1):
        thing = order[count - 1 if sign > 0 else len(order) - count]
        for axis in range(3):
            box[axis], box[3 + axis] = min(box[axis], low[thing, axis]), max(box[3 + axis], high[thing, axis])
        x, y, z = box[3] - box[0], box[4] - box[1], box[5] - box[2]
        costs[count if sign > 0 else len(order) - count] += count * (x * y + y * z + z * x)


@inlined
def _partition(order: Indices, goes_first: Mask, spare: Indices) -> None:
    """Moves the things that go first to the front, and keeps the order within each part."""
    filled = 0
    for wanted in (True, False):
        for thing in order:
            if goes_first[thing] == wanted:
                spare[filled], filled = thing, filled + 1
    for index in range(filled):
        order[index] = spare[index]


@kernel
def _split_all(low: Points, high: Points, orders: np.ndarray, boxes: np.ndarray, first: np.ndarray) -> None:
    """Splits every node by the surface area heuristic. `orders` (3, things) are sorted along each axis."""
    spans, costs, box = np.zeros((len(first), 3), np.int64), np.zeros(len(low) + 1), np.zeros(6)
    goes_first, spare, nodes = np.zeros(len(low), np.bool_), np.zeros(len(low), np.int64), 1
    spans[0, 1] = len(low)
    for node in range(len(first)):
        start, stop, depth = spans[node, 0], spans[node, 1], spans[node, 2]
        least, best_axis, cut = np.inf, 0, (stop - start) // 2
        for axis in range(3):
            costs[: stop - start + 1] = 0.0
            _sweep(low, high, orders[axis, start:stop], costs, 1, box)
            _sweep(low, high, orders[axis, start:stop], costs, -1, box)
            for count in range(1, stop - start if depth < _BALANCED_FROM else 0):
                if costs[count] < least:
                    least, best_axis, cut = costs[count], axis, count
        for axis in range(3):
            boxes[node, axis], boxes[node, 3 + axis] = (box[3 + axis] + box[axis]) / 2, (box[3 + axis] - box[axis]) / 2
        if stop - start == 1:
            first[node] = ~orders[0, start]
            continue
        for index in range(start, stop):
            goes_first[orders[best_axis, index]] = index < start + cut
        for axis in range(3):
            _partition(orders[axis, start:stop], goes_first, spare)
        spans[nodes, 0], spans[nodes, 1], spans[nodes, 2] = start, start + cut, depth + 1
        spans[nodes + 1, 0], spans[nodes + 1, 1], spans[nodes + 1, 2] = start + cut, stop, depth + 1
        first[node], nodes = nodes, nodes + 2


def build_tree(corners: np.ndarray, margin: float) -> Tree:
    """The tree of things with these corners, shape (things, corners, 3)."""
    nodes = max(2 * len(corners) - 1, 0)
    tree = Tree(np.zeros((nodes, 6)), np.zeros(nodes, np.int64))
    if nodes:
        low, high = corners.min(axis=1) - margin, corners.max(axis=1) + margin
        _split_all(low, high, np.argsort((low + high).T, kind="stable"), *tree)
    return tree


@kernel
def new_stack() -> Stack:
    return np.zeros(STACK_SIZE, np.int64)


@inlined
def begin(tree: Tree, stack: Stack) -> int:
    """Puts the tree's root on the stack of a search, and returns the stack's size: 0 for an empty tree."""
    stack[0] = 0
    return min(len(tree.first), 1)


@inlined
def next_on_segment(tree: Tree, stack: Stack, top: int, a: Vector, b: Vector) -> tuple[int, int]:
    """The next thing whose box the segment touches, or -1. The segment may be a point."""
    step = minus(b, a)
    rates = (1.0 / (step[0] + 1e-30), 1.0 / (step[1] + 1e-30), 1.0 / (step[2] + 1e-30))
    while top:
        top -= 1
        node, enter, leave = stack[top], 0.0, 1.0
        for axis in range(3):
            middle = (tree.boxes[node, axis] - a[axis]) * rates[axis]
            half = tree.boxes[node, 3 + axis] * abs(rates[axis])
            enter, leave = max(enter, middle - half), min(leave, middle + half)
        if enter <= leave:
            child = tree.first[node]
            if child < 0:
                return ~child, top
            stack[top], stack[top + 1], top = child, child + 1, top + 2
    return -1, 0


@inlined
def _meets(boxes: np.ndarray, node: int, apex: Vector, walls: BeamWalls) -> bool:
    """Whether a node's box may reach into the beam. All walls are tried, as that is faster than a branch for each."""
    centre, half, meets = minus(get(boxes, node), apex), (boxes[node, 3], boxes[node, 4], boxes[node, 5]), True
    for wall in range(WALLS):
        n = get(walls, wall)
        meets &= dot(n, centre) + dot((abs(n[0]), abs(n[1]), abs(n[2])), half) >= walls[wall, 3]
    return meets


@inlined
def _sort_in(boxes: np.ndarray, stack: Stack, top: int, apex: Vector) -> None:
    """Sinks the node at stack[top] under those that are nearer."""
    node, squared = stack[top], 0.0
    for axis in range(3):
        squared += max(abs(boxes[node, axis] - apex[axis]) - boxes[node, 3 + axis], 0.0) ** 2
    entry = int(min(squared * 16, 2.0**30)) << 32 | node
    while 0 < top < _SORTED and stack[top - 1] < entry:
        stack[top], top = stack[top - 1], top - 1
    stack[top] = entry


@inlined
def next_in_beam(
    tree: Tree, stack: Stack, top: int, apex: Vector, walls: BeamWalls, by_distance: bool
) -> tuple[int, int]:
    """The next thing whose box may reach into the beam, or -1."""
    while top:
        top -= 1
        child = tree.first[stack[top] & _NODE]
        if child < 0:
            return ~child, top
        for node in (child, child + 1):
            if _meets(tree.boxes, node, apex, walls):
                stack[top] = node
                if by_distance:
                    _sort_in(tree.boxes, stack, top, apex)
                top += 1
    return -1, 0


@inlined
def narrowed(tree: Tree, stack: Stack, top: int, apex: Vector, walls: BeamWalls) -> int:
    """Drops from a search what lies outside these new walls, and returns the stack's height."""
    kept = 0
    for level in range(top):
        stack[kept] = stack[level]
        kept += _meets(tree.boxes, stack[level] & _NODE, apex, walls)
    return kept
