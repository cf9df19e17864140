"""Hadamard matrices, from Paley's two constructions over any finite field and from doubling (Sylvester's)."""

from itertools import count, product

import numpy as np
from jaxtyping import Int8

_TWO = np.array([[1, 1], [1, -1]], np.int8)


def balanced_signs(columns: int) -> Int8[np.ndarray, "replicate column"]:
    """Orthogonal columns of ±1 that each sum to zero, with as few rows as can be built."""
    matrix = next(found for order in count(4 * (columns // 4 + 1), 4) if (found := hadamard(order)) is not None)
    # The first column becomes all ones, which would never vary its stratum. The others are orthogonal to it.
    return (matrix * matrix[:, :1])[:, 1 : columns + 1]


def hadamard(order: int) -> Int8[np.ndarray, "order order"] | None:
    """A matrix with H Hᵀ = order · I, or None if these constructions give none. The first gap is at 92."""
    if order == 2:
        return _TWO
    if order % 4:
        return None
    if (half := hadamard(order // 2)) is not None:
        return np.kron(_TWO, half)
    if (core := _conference(order - 1)) is not None:
        return core + np.eye(order, dtype=np.int8)
    if order % 8 == 4 and (core := _conference(order // 2 - 1)) is not None:
        diagonal = np.array([[1, -1], [-1, -1]], np.int8)
        return np.kron(core, _TWO) + np.kron(np.eye(order // 2, dtype=np.int8), diagonal)
    return None


def _conference(size: int) -> Int8[np.ndarray, "size+1 size+1"] | None:
    """The bordered matrix of χ(a - b) over the field of an odd `size`, where χ is 1 on squares and -1 elsewhere."""
    prime = next(p for p in range(2, size + 1) if size % p == 0)
    degree = next(k for k in count(1) if prime**k >= size)
    if prime**degree != size:
        return None
    # An element is a polynomial over the integers modulo `prime`, numbered by reading its coefficients as digits.
    places = [prime**k for k in range(degree)]
    differences = np.zeros((size, size), np.int32)
    for place in places:
        digits = np.arange(size, dtype=np.int32) // place
        differences += np.subtract.outer(digits, digits) % prime * place
    character = np.full(size, -1, np.int8)
    character[0] = 0
    character[np.array(_generator_powers(prime, degree)[::2]) @ places] = 1
    matrix = np.ones((size + 1, size + 1), np.int8)
    matrix[1:, 1:] = character[differences]
    matrix[1:, 0] = 1 if size % 4 == 1 else -1
    matrix[0, 0] = 0
    return matrix


def _generator_powers(prime: int, degree: int) -> list[tuple[int, ...]]:
    """1, x, x², ... under the first rule for x**degree that makes them run through every non-zero element."""
    one = (1,) + (0,) * (degree - 1)

    def cycle(rule: tuple[int, ...]) -> list[tuple[int, ...]]:
        powers = [one]
        while True:
            *lower, top = powers[-1]
            following = tuple((a + top * b) % prime for a, b in zip((0, *lower), rule, strict=True))
            if following == one:
                return powers
            powers.append(following)

    # A non-zero constant term makes x invertible, so that its powers do come back to 1.
    cycles = (cycle(rule) for rule in product(range(prime), repeat=degree) if rule[0])
    return next(powers for powers in cycles if len(powers) == prime**degree - 1)
