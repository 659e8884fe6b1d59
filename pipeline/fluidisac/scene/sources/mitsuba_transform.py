"""Mitsuba's <transform>, in double precision."""

import math
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

Transform = NDArray[np.floating]  # (4, 4): takes a point (x, y, z, 1) to its new place


def _numbers(text: str) -> np.ndarray:
    return np.array(text.replace(",", " ").split(), float)


def _rotation(axis: np.ndarray, angle_deg: float) -> np.ndarray:
    """Mitsuba does not scale the axis to unit length, so any other axis also stretches the shape."""
    cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    return cos * np.eye(3) + sin * np.cross(np.eye(3), axis) + (1 - cos) * np.outer(axis, axis)


def _look_at(element: Element) -> np.ndarray:
    """Shape (3, 4): z points from `origin` to `target`, and y as near to `up` as it can."""
    origin, target, up = (_numbers(element.get(key, "")) for key in ("origin", "target", "up"))
    if not len(origin) == len(target) == len(up) == 3 or not np.cross(up, target - origin).any():
        raise ValueError("<lookat> needs an origin, a target apart from it, and an up across their line")
    ahead, left = target - origin, np.cross(up, target - origin)
    ahead, left = ahead / np.linalg.norm(ahead), left / np.linalg.norm(left)
    return np.column_stack([left, np.cross(ahead, left), ahead, origin])


def _step(element: Element) -> Transform:
    matrix, neutral = np.eye(4), "1" if element.tag == "scale" else "0"
    values = _numbers(element.get("value") or " ".join(element.get(axis, neutral) for axis in "xyz"))
    if element.tag == "matrix" and len(values) in (9, 16):
        side = math.isqrt(len(values))
        matrix[:side, :side] = values.reshape(side, side)
        if matrix[3].tolist() != [0, 0, 0, 1]:
            raise ValueError("the last row of a <matrix> must be 0 0 0 1; list it row by row")
    elif element.tag == "translate":
        matrix[:3, 3] = values
    elif element.tag == "scale":
        matrix[:3, :3] *= values
    elif element.tag == "rotate" and values.any():
        matrix[:3, :3] = _rotation(np.broadcast_to(values, 3), float(element.get("angle", "0")))
    elif element.tag.lower() == "lookat":
        matrix[:3] = _look_at(element)
    else:
        raise ValueError(f"cannot apply this <{element.tag}>")
    return matrix


def to_world(shape: Element) -> Transform:
    """All steps of a shape's <transform>, applied in their order."""
    matrix = np.eye(4)
    for step in shape.iterfind("transform/*"):
        matrix = _step(step) @ matrix
    return matrix


def stretches(shape: Element) -> bool:
    """Whether a rotation has an axis that is not of unit length, which is seldom meant."""
    linear = (_step(step)[:3, :3] for step in shape.iterfind("transform/rotate"))
    return any(not np.allclose(matrix @ matrix.T, np.eye(3), atol=1e-2) for matrix in linear)
