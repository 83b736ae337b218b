"""CLOVER's Reed-Solomon codes: Σ c[i]·β^(ij) = 0 for j < parity bytes, with β = α^(255/n).

reedsolo supplies the field and the generator polynomials. Its decoder takes tens of milliseconds
for one erasure pattern, so decoding is done here, by the Welch-Berlekamp algorithm, which tries
every number of erasures in a single pass. The tests hold both directions to reedsolo's answers.
"""

import importlib.util
from collections.abc import Iterator
from functools import cache
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from clover.coding.formats import BlockFormat

FIELD_POLYNOMIAL = 0x1A9

Word = NDArray[np.uint8]
Positions = NDArray[np.intp]


def _private_reedsolo() -> ModuleType:
    """A second instance of reedsolo, which keeps its one field in module globals."""
    spec = importlib.util.find_spec("reedsolo")
    if spec is None or spec.loader is None:
        raise ModuleNotFoundError("No module named 'reedsolo'", name="reedsolo")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.init_tables(FIELD_POLYNOMIAL)
    return module


_reedsolo = _private_reedsolo()
_EXP = np.array(_reedsolo.gf_exp, np.uint8)
_LOG = np.array(_reedsolo.gf_log, np.int16)
_PRODUCT = _EXP[_LOG[:, None] + _LOG]
_PRODUCT[0] = _PRODUCT[:, 0] = 0
_INVERSE = _EXP[255 - _LOG]


def _multiply(a: Word, b: Word) -> Word:
    product: Word = _PRODUCT.take(a.astype(np.uint16) << 8 | b)
    return product


class ReedSolomon:
    """One systematic code: the message first, then the parity.

    Its words are also c[i] = x·f(x) at x = β^i, for the polynomials f of degree below
    `message_bytes`, which is the form that the decoder uses.
    """

    def __init__(self, format: BlockFormat) -> None:
        self.format = format
        self._log_points = np.arange(format.size, dtype=np.int16) * (255 // format.size)
        points = _EXP[self._log_points]
        self._differences = points[:, None] ^ points
        self._log_differences = _LOG[self._differences]
        self._parity_rows = self._derive_parity_rows()

    def encode(self, message: bytes) -> bytes:
        terms = _multiply(np.frombuffer(message, np.uint8)[:, None], self._parity_rows)
        return message + bytes(np.bitwise_xor.reduce(terms))

    def decode(self, word: Word, order: Positions, most_errors: list[int]) -> Iterator[bytes]:
        """Yield the codewords found as ever fewer bytes of `word` are erased.

        `order` lists the positions, most trusted first. With `spare` more of them in use than the
        message has bytes, a codeword is found if it differs from those in at most
        `most_errors[spare]`, which may not exceed spare / 2.
        """
        size, known = self.format.size, self.format.message_bytes
        nearest, vanishing = self._interpolate(word, order[:known], order[known:])
        misfit = (nearest ^ word)[order]
        if np.count_nonzero(misfit) <= most_errors[-1]:
            yield nearest.tobytes()
            return

        # Two solutions (N, W) of x·N(x) = word·W(x) at the positions in use. Each is held as
        # values at all positions: first W, then its discrepancy. The first is the error locator.
        locator = np.concatenate([np.ones(size, np.uint8), misfit])
        helper = np.concatenate([np.zeros(size, np.uint8), vanishing[order]])
        factors = np.tile(self._differences[order[known:]][:, order], 2).astype(np.uint16) << 8
        errors, is_new = 0, True
        for spare, factor in enumerate(factors, start=1):
            used = known + spare
            miss, helper_miss = locator[size + used - 1], helper[size + used - 1]
            if miss and (2 * errors < spare or not helper_miss):
                helper ^= _PRODUCT[_PRODUCT[helper_miss, _INVERSE[miss]]].take(locator)
                locator = _PRODUCT.take(factor | locator)
                errors += 1
            else:
                locator ^= _PRODUCT[_PRODUCT[miss, _INVERSE[helper_miss]]].take(helper)
                helper = _PRODUCT.take(factor | helper)
            is_new = is_new or bool(miss)
            if not is_new or errors > most_errors[spare]:
                continue
            if used - np.count_nonzero(locator[:used]) == errors:
                is_new = False
                ranked = order[np.argsort(locator[:used] == 0, kind="stable")]
                rest = np.concatenate([ranked[known:], order[used:]])
                yield self._interpolate(word, ranked[:known], rest)[0].tobytes()

    def _interpolate(self, word: Word, known: Positions, rest: Positions) -> tuple[Word, Word]:
        """The codeword that agrees with `word` at `known`, by Lagrange's formula.

        Also x·Π(x − x_known) at every position.
        """
        log_differences = self._log_differences[known]  # The diagonal is 0, so it drops out.
        log_products = (log_differences.sum(axis=0) + self._log_points) % 255
        weights = _multiply(word[known], _EXP[255 - log_products[known]])
        terms = _multiply(weights[:, None], _EXP.take(255 - log_differences[:, rest]))
        vanishing = np.zeros_like(word)
        vanishing[rest] = _EXP[log_products[rest]]
        codeword = word.copy()
        codeword[rest] = _multiply(np.bitwise_xor.reduce(terms), vanishing[rest])
        return codeword, vanishing

    def _derive_parity_rows(self) -> Word:
        """(message bytes, parity bytes): the parity of each message that is a single 1."""
        # reedsolo puts the highest power first, so its roots are the powers of 1/β.
        root = int(_EXP[255 - self._log_points[1]])
        generator = _reedsolo.rs_generator_poly(self.format.parity_bytes, fcr=0, generator=root)
        rows = [np.array(generator[1:], np.uint8)]
        while len(rows) < self.format.message_bytes:
            rows.append(np.append(rows[-1][1:], np.uint8(0)) ^ _PRODUCT[rows[-1][0]].take(rows[0]))
        return np.array(rows[::-1])


@cache
def reed_solomon(format: BlockFormat) -> ReedSolomon:
    """The code of a format. It never changes, so threads may share it."""
    return ReedSolomon(format)
