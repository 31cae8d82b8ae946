"""Hadamard matrices for balanced half-samples, by Sylvester's doubling and Paley's (1933) two constructions."""

from __future__ import annotations

import itertools

import numpy as np


def _is_prime(number: int) -> bool:
    return number > 1 and all(number % divisor for divisor in range(2, int(number**0.5) + 1))


def _characters(prime: int) -> np.ndarray:
    """1 for a square modulo the prime, -1 for any other number but 0."""
    found = np.full(prime, -1)
    found[np.arange(prime) ** 2 % prime] = 1
    found[0] = 0
    return found


def _bordered(core: np.ndarray, corner: int) -> np.ndarray:
    matrix = np.pad(core, ((1, 0), (1, 0)), constant_values=1)
    matrix[0, 0] = corner
    return matrix


def _seed(order: int) -> np.ndarray | None:
    if order == 1:
        return np.ones((1, 1), dtype=int)
    if order % 4 == 0 and _is_prime(prime := order - 1):
        sums = np.add.outer(np.arange(prime), np.arange(prime)) % prime
        return _bordered(np.where(_characters(prime)[sums] < 0, 1, -1), 1)
    if order in (28, 36):  # the orders that R has besides
        prime = order // 2 - 1
        conference = _bordered(_characters(prime)[np.subtract.outer(np.arange(prime), np.arange(prime)) % prime], 0)
        matrix = np.kron(conference, [[1, 1], [1, -1]]) + np.kron(np.eye(prime + 1, dtype=int), [[1, -1], [-1, -1]])
        matrix = matrix * matrix[0]
        return matrix * matrix[:, :1]
    return None


def hadamard(rows: int) -> np.ndarray:
    """A matrix of ±1 with orthogonal rows: one of ones, and at least `rows` more."""
    for order in itertools.count(4 * (rows // 4 + 1), 4):
        for doublings in range((order & -order).bit_length() - 1, -1, -1):
            if (matrix := _seed(order >> doublings)) is not None:
                for _ in range(doublings):
                    matrix = np.block([[matrix, matrix], [matrix, -matrix]])
                return matrix
    raise AssertionError("unreachable: every power of 2 is an order")
