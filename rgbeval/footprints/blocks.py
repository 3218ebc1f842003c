"""A block of 16 pixels as one machine vector, for use inside kernels.

`load` gives a value that can be added, multiplied and divided, and `store` puts it back. Arrays
are C-contiguous float32 of shape (blocks, 16), and indices are not checked. Plain loops over the
pixels are several times slower: they are too short for LLVM to vectorise well.

numba's cache does not notice edits to this file; delete the `__pycache__` folders after one.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

from rgbeval.footprints.raster import BLOCK_PIXELS

# numba's type hints count the typing context, which callers do not pass.
intrinsic: Any = extending.intrinsic

_VECTOR = ir.VectorType(ir.FloatType(), BLOCK_PIXELS)
_INDEX = ir.IntType(32)


class _BlockType(types.Type):
    pass


_BLOCK = _BlockType("PixelBlock")


@register_model(_BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _holds_blocks(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float32, 2, "C")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)
    )


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index]."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_BLOCK(array, types.int64), build) if _holds_blocks(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, block: Any) -> Any:
    """array[index] = block."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.int64, _BLOCK), build) if _holds_blocks(array) else None


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """A block with this value in every pixel."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), arguments[0], _INDEX(0))
        return _shuffled(builder, first, [0] * BLOCK_PIXELS)

    return _BLOCK(types.float32), build


@intrinsic
def total(_: Any, block: Any) -> Any:
    """The sum of a block's pixels."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while (half := vector.type.count // 2) > 0:
            halves = (_shuffled(builder, vector, list(range(at, at + half))) for at in (0, half))
            vector = builder.fadd(*halves)
        return builder.extract_element(vector, _INDEX(0))

    return types.float32(_BLOCK), build


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return _BLOCK(_BLOCK, _BLOCK), build

    @overload(operation)
    def choose(left: Any, right: Any) -> Any:
        def on_blocks(left: Any, right: Any) -> Any:
            return apply(left, right)

        return on_blocks if left == right == _BLOCK else None


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
