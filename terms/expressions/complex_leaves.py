"""Declare complex variables and parameters, and check their values."""

from typing import Any

import numpy as np

from ..complex_symbol import ComplexSymbol
from ..errors import ModelError
from ..symbol import ON_NEW_VARIABLE, Symbol
from ..table import Array, as_parts, dense, hold
from ..term import VARIABLE, Operator

_TOLERANCE = 1e-8


def complex_symbol(op: Operator, like: Symbol, imag: bool, hermitian: bool) -> ComplexSymbol:
    """With the shape, the name and the structure of a real symbol."""
    shape, structure = like.shape, like.structure
    if np.any(like.lower > -np.inf) or np.any(like.upper < np.inf) or np.any(like.integer):
        raise ModelError(
            "complex numbers have no sign, bounds or integrality; constrain real() and imag()"
        )
    if ON_NEW_VARIABLE.get():
        raise ModelError("the variables in the implementation of an atom or a set must be real")
    if hermitian and (len(shape) != 2 or shape[0] != shape[1]):
        raise ModelError(f"hermitian=True needs a square matrix, not {shape}")
    if imag and (hermitian or structure in ("PSD", "NSD")):
        raise ModelError("imag=True cannot be combined with hermitian, PSD or NSD")
    name = like.name or f"{'var' if op is VARIABLE else 'param'}{like.serial}"
    is_semidefinite = structure in ("PSD", "NSD")
    whole = ComplexSymbol(op, shape, name, structure or ("hermitian" if hermitian else None))
    if is_semidefinite and op is VARIABLE:
        whole.add("embedding", (2 * shape[0],) * 2, structure)
    elif whole.is_hermitian:
        whole.add("real", shape, "symmetric")
        if shape[0] > 1:
            whole.add("upper", (shape[0] * (shape[0] - 1) // 2,))
    else:
        if not imag:
            whole.add("real", shape, structure)
        if not hermitian:  # a Hermitian matrix that is symmetric or diagonal is real
            whole.add("imag", shape, structure)
    return whole


def assign(whole: ComplexSymbol, value: Any) -> None:
    if value is None:
        for part in whole.parts.values():
            part.value = None
        return
    real, imag = (hold(part).array for part in as_parts(value))
    if real.shape != whole.shape:
        if real.ndim + len(whole.shape) > 2 or {*real.shape, *whole.shape} != {1}:
            raise ModelError(
                f"{whole.name} has shape {whole.shape}, but the value has {real.shape}"
            )
        real, imag = dense(real).reshape(whole.shape), dense(imag).reshape(whole.shape)
    if broken := _broken_attribute(whole, real, imag):
        raise ModelError(f"the value of {whole.name} must be {broken}")
    values = whole.values_of_parts(real, imag)
    for role, part in whole.parts.items():
        held = hold(values[role]).array
        part.value = np.array(dense(held)) if whole.op is VARIABLE else held


def _broken_attribute(whole: ComplexSymbol, real: Array, imag: Array) -> str | None:
    if whole.structure is None and len(whole.parts) == 2:
        return None
    value = dense(real) + 1j * dense(imag)
    slack = _TOLERANCE * np.abs(value).max(initial=0)

    def differs(due: Array) -> bool:
        return bool(np.any(np.abs(value - due) > slack))

    if whole.is_hermitian:
        if differs(value.conj().T):
            return "Hermitian"
        sign = {"PSD": 1, "NSD": -1}.get(whole.structure or "", 0)
        if sign and np.linalg.eigvalsh(sign * value)[0] < -slack:
            return f"{'positive' if sign > 0 else 'negative'} semidefinite"
        return None
    if "real" not in whole.parts and differs(1j * value.imag):
        return "imaginary"
    if "imag" not in whole.parts and differs(value.real):
        return "real"
    if whole.structure == "diag" and differs(np.diag(np.diag(value))):
        return "diagonal"
    return "symmetric" if whole.structure and differs(value.T) else None
