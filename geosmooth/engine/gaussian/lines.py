"""Arithmetic on a line of 24 numbers as one vector, which LLVM cuts to fit the processor.

A loop so short spends most of its time on entering and leaving, if numba vectorises it at all.
"""

from __future__ import annotations

from typing import Any

from geosmooth.engine.compiled import intrinsic

WIDTH = 24


@intrinsic
def add_multiple(_: Any, target: Any, start: Any, factor: Any, source: Any, origin: Any) -> Any:
    """target[start : start + WIDTH] += factor * source[origin : origin + WIDTH], counting through
    C-ordered float64 arrays.
    """
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        line = ir.VectorType(ir.DoubleType(), WIDTH)

        def address(position: int) -> Any:
            data = context.make_array(signature.args[position])(context, builder, given[position]).data
            return builder.bitcast(builder.gep(data, [given[position + 1]]), line.as_pointer())

        first = builder.insert_element(ir.Constant(line, None), given[2], ir.Constant(ir.IntType(32), 0))
        factors = builder.shuffle_vector(
            first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
        )
        product = builder.fmul(factors, builder.load(address(3), align=8), flags=["contract"])
        total = builder.fadd(builder.load(address(0), align=8), product, flags=["contract"])
        builder.store(total, address(0), align=8)
        return context.get_dummy_value()

    if not all(array.layout == "C" and array.dtype == types.float64 for array in (target, source)):
        return None
    return types.void(target, types.intp, types.float64, source, types.intp), generate
