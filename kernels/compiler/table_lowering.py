"""Teaches one of Numba's targets to reach arrays through the address of their table.

Numba passes a tuple by value, seven words for each array, and checks every index for a negative
sign. With forty arrays that costs more than the work. Here a call takes one pointer, and compiled
code reads the table's fields and indexes them as it would a named tuple's.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from llvmlite import ir

from hopline.kernels.compiler.table_entries import ADDRESS, AXES, ENTRY_WORDS, SHAPE, STRIDES

WORD = ir.IntType(64)


class Target(NamedTuple):
    """The CPU and CUDA have modules of the same shape, with registries of their own."""

    types: Any
    cgutils: Any
    extending: Any
    templates: Any
    populate_array: Callable[..., Any]
    address_space: int = 0
    check_index: Callable[[Any, Any, int, Any], None] | None = None  # builder, entry, axis, index


def word(builder: Any, entry: Any, offset: int) -> Any:
    loaded = builder.load(builder.gep(entry, [WORD(offset)], inbounds=True))
    # No kernel writes to a table, so these loads can leave any loop.
    loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
    return loaded


class Tables:
    """The types of a table and of its arrays, registered with one target."""

    def __init__(self, target: Target) -> None:
        self._target, types, extending = target, target.types, target.extending
        self._pointer = pointer = WORD.as_pointer(target.address_space)

        class Table(types.Type):  # type: ignore[misc, name-defined]
            def __init__(self, name: str, fields: Mapping[str, Any]) -> None:
                self.fields = fields
                super().__init__(f"Table({name})")

        class Cells(types.Type):  # type: ignore[misc, name-defined]
            """An integer array of a table. Whatever its width, it reads as int64."""

            def __init__(self, bits: int, column_major: bool = False) -> None:
                self.bits, self.column_major = bits, column_major
                super().__init__(f"Cells{bits}{'F' if column_major else 'C'}")

        class AsPointer(extending.models.PrimitiveModel):  # type: ignore[misc, name-defined]
            def __init__(self, manager: Any, numba_type: Any) -> None:
                super().__init__(manager, numba_type, pointer)

        self.Table, self.Cells = Table, Cells
        for kind in (Table, Cells):
            extending.register_model(kind)(AsPointer)
        self._register_attributes()
        self._register_indexing()

    def opener(self, name: str, fields: Mapping[str, Any]) -> Any:
        """For compiled code: a function from a table's address to its fields.

        A field's type is `Cells`, or Numba's own array type where it must be sliced.
        """
        table, pointer, int64 = self.Table(name, fields), self._pointer, self._target.types.int64

        def open_table(_typing: Any, address: Any) -> Any:
            return table(int64), lambda _c, builder, _s, values: builder.inttoptr(
                values[0], pointer
            )

        return self._target.extending.intrinsic(open_table)

    def cell_pointer(
        self,
        context: Any,
        builder: Any,
        kinds: Sequence[Any],
        values: Sequence[Any],
        *,
        row: bool = False,
        checked: bool = True,
    ) -> Any:
        """The address of `cells[index]`, the two leading arguments; with `row`, of a last axis."""
        target, (cells, index_type), (entry, index) = self._target, kinds[:2], values[:2]
        parts = [(index, index_type)]
        if isinstance(index_type, target.types.BaseTuple):
            parts = list(zip(target.cgutils.unpack_tuple(builder, index), index_type, strict=True))
        contiguous_axis = 0 if cells.column_major else len(parts) - (not row)
        kind = ir.IntType(cells.bits).as_pointer(target.address_space)
        cell = builder.inttoptr(word(builder, entry, ADDRESS), kind)
        for axis, (part, part_type) in enumerate(parts):
            step = context.cast(builder, part, part_type, target.types.int64)
            if checked and target.check_index:
                target.check_index(builder, entry, axis, step)
            if axis != contiguous_axis:
                step = builder.mul(step, word(builder, entry, STRIDES + axis), flags=["nsw"])
            cell = builder.gep(cell, [step], inbounds=checked)
        return cell

    def atomic(self, operation: str, order: str) -> Any:
        """A function of (cells, index, value) that updates a cell, and returns what it held."""
        int64 = self._target.types.int64

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            cell = self.cell_pointer(context, builder, signature.args, values)
            return builder.atomic_rmw(operation, cell, values[2], order)

        def update(_typing: Any, cells: Any, index: Any, value: Any) -> Any:
            return int64(cells, index, int64), generate

        return self._target.extending.intrinsic(update)

    def _as_array(self, context: Any, builder: Any, kind: Any, entry: Any) -> Any:
        array, axes = context.make_array(kind)(context, builder), range(kind.ndim)
        item = WORD(kind.dtype.bitwidth // 8)
        self._target.populate_array(
            array,
            data=builder.inttoptr(word(builder, entry, ADDRESS), array.data.type),
            shape=[word(builder, entry, SHAPE + axis) for axis in axes],
            strides=[builder.mul(word(builder, entry, STRIDES + axis), item) for axis in axes],
            itemsize=item,
            meminfo=None,
        )
        return array._getvalue()

    def _register_attributes(self) -> None:
        types, cgutils, extending, templates = self._target[:4]

        @extending.infer_getattr
        class Fields(templates.AttributeTemplate):  # type: ignore[misc, name-defined]
            key = self.Table

            def generic_resolve(self, table: Any, name: str) -> Any:
                return table.fields.get(name)

        @extending.infer_getattr
        class Shape(templates.AttributeTemplate):  # type: ignore[misc, name-defined]
            key = self.Cells

            def resolve_shape(self, _cells: Any) -> Any:
                return types.UniTuple(types.int64, AXES)

        @extending.lower_getattr_generic(self.Table)
        def field(context: Any, builder: Any, table: Any, start: Any, name: str) -> Any:
            offset, kind = list(table.fields).index(name) * ENTRY_WORDS, table.fields[name]
            entry = builder.gep(start, [WORD(offset)], inbounds=True)
            if isinstance(kind, self.Cells):
                return entry
            return self._as_array(context, builder, kind, entry)

        @extending.lower_getattr(self.Cells, "shape")
        def shape(_context: Any, builder: Any, _cells: Any, entry: Any) -> Any:
            sizes = [word(builder, entry, SHAPE + axis) for axis in range(AXES)]
            return cgutils.pack_array(builder, sizes)

    def _register_indexing(self) -> None:
        types, extending, kind = self._target.types, self._target.extending, self.Cells

        @extending.type_callable(operator.getitem)
        def type_getitem(_context: Any) -> Any:
            return lambda cells, index: types.int64 if isinstance(cells, kind) else None

        @extending.type_callable(operator.setitem)
        def type_setitem(_context: Any) -> Any:
            return lambda cells, index, value: types.none if isinstance(cells, kind) else None

        @extending.lower_builtin(operator.getitem, kind, types.Any)
        def getitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            cell = self.cell_pointer(context, builder, signature.args, values)
            return builder.sext(builder.load(cell), WORD)

        @extending.lower_builtin(operator.setitem, kind, types.Any, types.Any)
        def setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            cells, _, given = signature.args
            value = context.cast(builder, values[2], given, types.Integer.from_bitwidth(cells.bits))
            builder.store(value, self.cell_pointer(context, builder, signature.args, values))
            return context.get_dummy_value()
