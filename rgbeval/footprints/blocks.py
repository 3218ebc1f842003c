"""A block of 16 pixels as one machine vector, for use inside kernels.

`load` gives a value that takes + - * /, and `store` puts it back. Arrays are C-contiguous float32
of shape (blocks, 16), or flat, when a block may begin anywhere. Those two and `broadcast` also take
float64. Indices are not checked. Plain loops over the pixels are several times slower: they are too
short for LLVM to vectorise well.

numba's cache does not notice edits to this file; delete the `__pycache__` folders after one.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from rgbeval.core.compiled import inlined
from rgbeval.core.types import Array
from rgbeval.footprints.raster import BLOCK_PIXELS

# numba's type hints count the typing context, which callers do not pass.
intrinsic: Any = extending.intrinsic

Block = Any

_VECTOR = ir.VectorType(ir.FloatType(), BLOCK_PIXELS)
_INDEX = ir.IntType(32)
_INDICES = ir.VectorType(_INDEX, BLOCK_PIXELS)


class _BlockType(types.Type):
    def __init__(self, name: str, vector: Any) -> None:
        super().__init__(name)
        self.vector = vector


_BLOCK = _BlockType("PixelBlock", _VECTOR)
_BY_DTYPE = {
    types.float32: _BLOCK,
    types.float64: _BlockType("DoubleBlock", ir.VectorType(ir.DoubleType(), BLOCK_PIXELS)),
}


@register_model(_BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


def _block_of(array: Any) -> _BlockType | None:
    return _BY_DTYPE.get(array.dtype) if array.layout == "C" and array.ndim <= 2 else None


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    pointer = _BY_DTYPE[signature.args[0].dtype].vector.as_pointer()
    if signature.args[0].ndim == 1:
        return builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
    return builder.gep(builder.bitcast(data, pointer), [arguments[1]])


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)
    )


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index]."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (kind(array, types.int64), build) if (kind := _block_of(array)) else None


@intrinsic
def store(_: Any, array: Any, index: Any, block: Any) -> Any:
    """array[index] = block."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.int64, kind), build) if (kind := _block_of(array)) else None


def _everywhere(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    empty = ir.Constant(signature.return_type.vector, None)
    first = builder.insert_element(empty, arguments[0], _INDEX(0))
    return _shuffled(builder, first, [0] * BLOCK_PIXELS)


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """A block with this value in every pixel."""
    return _BLOCK(types.float32), _everywhere


@intrinsic
def broadcast(_: Any, value: Any) -> Any:
    """The same in the value's own precision."""
    return _BY_DTYPE[value](value), _everywhere


@intrinsic
def repeated(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """A block of these four values, four times over."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_VECTOR, None)
        for lane, value in enumerate(arguments):
            vector = builder.insert_element(vector, value, _INDEX(lane))
        return _shuffled(builder, vector, [0, 1, 2, 3] * 4)

    return _BLOCK(*[types.float32] * 4), build


@intrinsic
def fourfold(_: Any, array: Any, index: Any) -> Any:
    """A block with each of the four values of array[index] four times in a row."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        rows = builder.bitcast(data, ir.VectorType(ir.FloatType(), 4).as_pointer())
        four = builder.load(builder.gep(rows, [arguments[1]]), align=4)
        return _shuffled(builder, four, [lane // 4 for lane in range(BLOCK_PIXELS)])

    return (_BLOCK(array, types.int64), build) if _block_of(array) is _BLOCK else None


def _folded(builder: Any, vector: Any, count: int) -> list[Any]:
    """Its halves are added until so many sums are left."""
    while (half := vector.type.count // 2) >= count:
        halves = (_shuffled(builder, vector, list(range(at, at + half))) for at in (0, half))
        vector = builder.fadd(*halves)
    return [builder.extract_element(vector, _INDEX(lane)) for lane in range(count)]


@intrinsic
def total(_: Any, block: Any) -> Any:
    """The sum of a block's pixels."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _folded(builder, arguments[0], 1)[0]

    return types.float32(_BLOCK), build


@intrinsic
def four_totals(_: Any, block: Any) -> Any:
    """The sums of every fourth pixel."""
    four = types.UniTuple(types.float32, 4)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_tuple(builder, four, _folded(builder, arguments[0], 4))

    return four(_BLOCK), build


@intrinsic
def clamped(_: Any, block: Any, low: Any, high: Any) -> Any:
    """Each pixel held between two blocks; NaN becomes the lower."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, low, high = arguments
        vector = builder.select(builder.fcmp_ordered(">", vector, low), vector, low)
        return builder.select(builder.fcmp_ordered("<", vector, high), vector, high)

    return _BLOCK(_BLOCK, _BLOCK, _BLOCK), build


@intrinsic
def truncated(_: Any, block: Any) -> Any:
    """Each pixel without its fraction."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sitofp(builder.fptosi(arguments[0], _INDICES), _VECTOR)

    return _BLOCK(_BLOCK), build


@intrinsic
def root(_: Any, block: Any) -> Any:
    """The square root of each pixel."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{BLOCK_PIXELS}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _BLOCK(_BLOCK), build


@intrinsic
def corners(_: Any, table: Any, index: Any, stride: Any) -> Any:
    """A flat float32 table at a block of whole numbers, plus 0, 1, `stride` and `stride` + 1."""
    four = types.UniTuple(_BLOCK, 4)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        indices, word, found = builder.fptosi(arguments[1], _INDICES), ir.IntType(64), []
        for start in data, builder.gep(data, [arguments[2]]):
            # One load of 64 bits fetches two neighbours.
            words = ir.Constant(ir.VectorType(word, BLOCK_PIXELS), None)
            for lane in map(_INDEX, range(BLOCK_PIXELS)):
                at = builder.zext(builder.extract_element(indices, lane), word)
                address = builder.bitcast(builder.gep(start, [at]), word.as_pointer())
                words = builder.insert_element(words, builder.load(address, align=4), lane)
            both = builder.bitcast(words, ir.VectorType(ir.FloatType(), 2 * BLOCK_PIXELS))
            lanes = (list(range(first, 2 * BLOCK_PIXELS, 2)) for first in (0, 1))
            found += [_shuffled(builder, both, own) for own in lanes]
        return context.make_tuple(builder, four, found)

    is_flat = (table.dtype, table.ndim, table.layout) == (types.float32, 1, "C")
    return (four(table, _BLOCK, types.int64), build) if is_flat else None


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return left(left, left), build

    @overload(operation)
    def choose(left: Any, right: Any) -> Any:
        def on_blocks(left: Any, right: Any) -> Any:
            return apply(left, right)

        return on_blocks if left == right and isinstance(left, _BlockType) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@inlined
def project_one(
    blocks: Array, weights: Array, entries: tuple[int, int], images: Array, first: int
) -> float:
    """A row of H, given by its range of entries, times the image that begins at block `first`."""
    part = filled(0.0)
    for entry in range(entries[0], entries[1]):
        part = part + load(weights, entry) * load(images, first + blocks[entry])
    return total(part)


@inlined
def project_four(
    blocks: Array, weights: Array, entries: tuple[int, int], images: Array, first: int, step: int
) -> tuple[float, float, float, float]:
    """The same for four images that are `step` blocks apart."""
    a = b = c = d = filled(0.0)
    for entry in range(entries[0], entries[1]):
        weight, at = load(weights, entry), first + blocks[entry]
        a = a + weight * load(images, at)
        b = b + weight * load(images, at + step)
        c = c + weight * load(images, at + 2 * step)
        d = d + weight * load(images, at + 3 * step)
    return total(a), total(b), total(c), total(d)
