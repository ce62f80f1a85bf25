"""Named arrays and numbers that a kernel receives as one pointer.

Numba passes a tuple of arrays as seven words an array, which makes calls slow to compile and to
make. A record keeps those words in a table instead. Its arrays may have a leading axis of rows,
and `row(record, i)` then gives kernels row i under the same names.
"""

import functools
import math
import pickle
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.np.arrayobj import populate_array

from pinch_env.compiled.intrinsics import IS_INTERPRETED, InterpretedRow, intrinsic
from pinch_env.compiled.jit import Callback

SPARE_BYTES = 128  # after each array: keeps threads off one cache line


class Field(NamedTuple):
    """One field of a record: an array, a constant, a callback or another record."""

    kind: Any  # a dtype, `Callback` or a class of record
    axes: tuple[str, ...] | None = None  # None for a constant, a callback or a record
    signature: str = ""  # of a callback

    @property
    def is_record(self) -> bool:
        """Whether it holds another record."""
        return self.axes is None and issubclass(self.kind, Record)

    def shape(self, sizes: Mapping[str, int]) -> tuple[int, ...]:
        """Return an array's shape. An axis is a number, a named size, or a sum such as "N+B"."""
        terms = (axis.split("+") for axis in self.axes or ())
        return tuple(sum(int(sizes.get(term, term)) for term in each) for each in terms)

    @property
    def n_words(self) -> int:
        """The number of 64-bit words that it takes in the record's table."""
        if self.axes is not None:
            return 2 + len(self.axes)  # the address, the bytes from row to row, and the shape
        return int(self.kind.n_words) if self.is_record else 1


def array(dtype: type, axes: str = "") -> Any:
    """Declare an array, whose axes are numbers or names. With none, kernels see a variable."""
    return Field(np.dtype(dtype), tuple(axes.split()))


def constant(kind: type) -> Any:
    """Declare a float, an int, a bool or a record that kernels never replace."""
    if kind is Callback:
        raise TypeError("declare a callback with `callback_field`, which takes its signature")
    return Field(kind)


def callback_field(signature: str) -> Any:
    """Declare a `Callback` of this signature, such as "Candidate, Rules -> float", or None."""
    return Field(Callback, signature=signature)


class Record:
    """Subclasses declare fields with `array`, `constant` and `callback_field`, or inherit them.

    A field is never rebound, since kernels hold its address.
    """

    fields: ClassVar[dict[str, Field]]
    n_words: ClassVar[int]
    _callbacks: ClassVar[dict[str, Field]]
    _numba_type_: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        own = {name: field for name, field in vars(cls).items() if isinstance(field, Field)}
        cls.fields = getattr(cls, "fields", {}) | own
        cls._callbacks = {
            name: field for name, field in cls.fields.items() if field.kind is Callback
        }
        cls.n_words = sum(field.n_words for field in cls.fields.values())
        cls._numba_type_ = RecordType(cls)

    def __init__(self, **values: Any) -> None:
        if values.keys() != self.fields.keys():
            raise TypeError(f"{type(self).__name__} takes {list(self.fields)}, not {list(values)}")
        for name, field in self._callbacks.items():
            if values[name] is not None and values[name].signature != field.signature:
                raise TypeError(
                    f"{type(self).__name__}.{name} takes a callback of {field.signature}, but "
                    f"{values[name].dispatcher.__name__} is one of {values[name].signature}"
                )
        vars(self).update(values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"kernels hold the address of {name!r}; write into it, or `replace`")

    def __reduce__(self) -> Any:
        """Pickle it as bytes, so that no copier separates two fields that share an array."""
        return _unpickled, (pickle.dumps(self._tree(), protocol=4),)

    def _values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.fields}

    def _tree(self) -> tuple[type[Self], dict[str, Any]]:
        values = self._values().items()
        return type(self), {
            n: value._tree() if self.fields[n].is_record else value for n, value in values
        }

    @classmethod
    def zeros(cls, sizes: Mapping[str, int], rows: tuple[int, ...] = (), **values: Any) -> Self:
        """Make a record with new arrays of zeros for all fields but `values`."""
        for name, field in cls.fields.items():
            if name not in values and field.is_record:
                values[name] = field.kind.zeros(sizes, rows)
            elif name not in values and field.axes is not None:
                values[name] = _zeros((*rows, *field.shape(sizes)), field.kind)
        return cls(**values)

    @classmethod
    def bytes_for(cls, sizes: Mapping[str, int]) -> int:
        """Return what `zeros` would allocate, without that of nested records."""
        return sum(
            math.prod(field.shape(sizes)) * np.dtype(field.kind).itemsize
            for field in cls.fields.values()
            if field.axes is not None
        )

    def replace(self, **changes: Any) -> Self:
        """Return a record that shares all other fields with this one."""
        return type(self)(**self._values() | changes)

    def row(self, index: int) -> Self:
        """Return a record whose arrays are views of one row of a batch."""
        return self._map(lambda values: values[index, ...])

    def copy(self) -> Self:
        """Return a record with copies of all arrays."""
        return self._map(np.copy)

    @functools.cached_property
    def arrays(self) -> list[Any]:
        """Its arrays in the order of its fields, with those of the records inside it."""
        found: list[Any] = []
        for name, field in self.fields.items():
            if field.axes is not None:
                found.append(getattr(self, name))
            elif field.is_record:
                found += getattr(self, name).arrays
        return found

    def assign(self, other: Self) -> None:
        """Write the values of a record of the same shapes into this one's arrays."""
        for own, values in zip(self.arrays, other.arrays, strict=True):
            own[...] = values

    @property
    def nbytes(self) -> int:
        """The size of its arrays. One that several fields share counts once."""
        return sum({id(values): values.nbytes for values in self.arrays}.values())

    def _map(self, change: Callable[[Any], Any]) -> Self:
        values = self._values()
        for name, field in self.fields.items():
            if field.axes is not None:
                values[name] = change(values[name])
            elif field.is_record:
                values[name] = values[name]._map(change)
        return type(self)(**values)

    def compile_callbacks(self) -> None:
        """Compile all of its callbacks now, and not when a kernel first gets the record."""
        if not IS_INTERPRETED:
            _ = self._address

    @functools.cached_property
    def _sizes(self) -> dict[str, int]:
        """Kernels check no index, so axes of one name must agree. Lower-case ones are private."""
        sizes: dict[str, int] = {}
        for name, field in self.fields.items():
            value = getattr(self, name)
            if field.is_record:
                found = [each for each in value._sizes.items() if not each[0].islower()]
            else:
                found = (
                    list(zip(field.axes[::-1], value.shape[::-1], strict=False))
                    if field.axes
                    else []
                )
            for axis, size in found:
                if size != sizes.setdefault(axis, int(axis) if axis.isdecimal() else size):
                    raise ValueError(
                        f"{type(self).__name__}.{name} has {axis}={size}, not {sizes[axis]}"
                    )
        return sizes

    @functools.cached_property
    def _table(self) -> Any:
        _ = self._sizes
        words = [word for name, f in self.fields.items() for word in _words(f, getattr(self, name))]
        return np.array(words, np.int64)

    @functools.cached_property
    def _address(self) -> int:
        return _address_of(self._table)


def _unpickled(content: bytes) -> Record:
    def build(kind: type[Record], values: dict[str, Any]) -> Record:
        return kind(
            **{
                n: build(*value) if kind.fields[n].is_record else value
                for n, value in values.items()
            }
        )

    return build(*pickle.loads(content))


def _zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
    size = functools.reduce(int.__mul__, shape, 1)
    return np.zeros(size + SPARE_BYTES // dtype.itemsize, dtype)[:size].reshape(shape)


def _address_of(values: Any) -> int:
    return int(values.__array_interface__["data"][0])


def _words(field: Field, value: Any) -> list[int]:
    if field.axes is not None:
        n_row_axes = value.ndim - len(field.axes)
        if value.dtype != field.kind or not value.flags.c_contiguous or n_row_axes not in (0, 1):
            raise TypeError(f"a contiguous {field} is needed, not {value.dtype} {value.shape}")
        stride = value.strides[0] if n_row_axes and value.size else 0
        return [_address_of(value), stride, *value.shape[n_row_axes:]]
    if field.kind is Callback:
        return [0 if value is None else value.address]
    if field.is_record:
        return list(value._table.tolist())
    return [np.float64(value).view(np.int64).item() if field.kind is float else int(value)]


class RecordType(numba.types.Type):  # type: ignore[misc]
    """Numba's type for one class of record."""

    def __init__(self, owner: type[Record]) -> None:
        self.owner = owner
        super().__init__(f"{owner.__module__}.{owner.__name__}")


@extending.register_model(RecordType)
class _Model(extending.models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: RecordType) -> None:
        members = [("table", numba.types.CPointer(numba.int64)), ("row", numba.int64)]
        super().__init__(manager, kind, members)


def _type_of(field: Field) -> Any:
    if field.axes is not None:
        item = numba.from_dtype(field.kind)
        return numba.types.Array(item, len(field.axes), "C") if field.axes else item
    if field.is_record:
        return field.kind._numba_type_
    return {float: numba.float64, bool: numba.boolean}.get(field.kind, numba.int64)


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = RecordType

    def generic_resolve(self, kind: RecordType, name: str) -> Any:
        return _type_of(kind.owner.fields[name]) if name in kind.owner.fields else None


class _Reader:
    """Generates the code that reads one field's words from the table."""

    def __init__(self, context: Any, builder: Any, kind: RecordType, value: Any, name: str) -> None:
        self.context = context
        self.builder = builder
        fields = kind.owner.fields
        self.field = fields[name]
        self.type = _type_of(fields[name])
        start = sum(fields[earlier].n_words for earlier in list(fields)[: list(fields).index(name)])
        self.table = cgutils.gep_inbounds(builder, builder.extract_value(value, 0), start)
        self.row = builder.extract_value(value, 1)

    def word(self, index: int) -> Any:
        word = self.builder.load(cgutils.gep_inbounds(self.builder, self.table, index))
        # No kernel writes to a table, so the compiler may keep its words in registers.
        word.set_metadata("invariant.load", self.builder.module.add_metadata([]))
        return word

    def data(self) -> Any:
        builder = self.builder
        first = builder.inttoptr(self.word(0), cgutils.voidptr_t)
        own = builder.gep(first, [builder.mul(self.row, self.word(1))])
        item = self.context.get_data_type(numba.from_dtype(self.field.kind))
        return builder.bitcast(own, item.as_pointer())

    def array(self) -> Any:
        shape = [self.word(2 + axis) for axis in range(self.type.ndim)]
        strides = [cgutils.intp_t(self.field.kind.itemsize)]
        for length in reversed(shape[1:]):
            strides.insert(0, self.builder.mul(strides[0], length))
        made = self.context.make_array(self.type)(self.context, self.builder)
        populate_array(made, self.data(), shape, strides, strides[-1], None)
        return made._getvalue()


@lower_getattr_generic(RecordType)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, kind: RecordType, value: Any, name: str) -> Any:
    read = _Reader(context, builder, kind, value, name)
    if read.field.axes:
        return read.array()
    if read.field.axes is not None:
        return context.unpack_value(builder, read.type, read.data())
    if read.field.is_record:
        return builder.insert_value(value, read.table, 0)
    if read.field.kind is float:
        return builder.bitcast(read.word(0), ir.DoubleType())
    return context.cast(builder, read.word(0), numba.int64, read.type)


@lower_setattr_generic(RecordType)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    read = _Reader(context, builder, signature.args[0], arguments[0], name)
    if read.field.axes != ():
        raise TypeError(f"{name} is no variable")
    value = context.cast(builder, arguments[1], signature.args[1], read.type)
    context.pack_value(builder, read.type, value, read.data())


@extending.unbox(RecordType)  # type: ignore[untyped-decorator]
def _unbox(kind: RecordType, record: Any, c: Any) -> Any:
    made = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    address = c.pyapi.object_getattr_string(record, "_address")
    with c.builder.if_then(cgutils.is_not_null(c.builder, address), likely=True):
        made.table = c.builder.inttoptr(c.pyapi.long_as_longlong(address), made.table.type)
        c.pyapi.decref(address)
    return extending.NativeValue(made._getvalue(), is_error=cgutils.is_null(c.builder, address))


def _row(typing_context: Any, record: Any, index: Any) -> Any:
    """In a kernel, one row of a batch."""
    return record(record, numba.int64), lambda _, builder, __, values: builder.insert_value(
        *values, 1
    )


def fields_getter(*names: str) -> Callable[[Any], Any]:
    """Make a function that gives kernels these arrays of a record, as a tuple."""

    def get(typing_context: Any, record: Any) -> Any:
        kind = numba.types.Tuple([_type_of(record.owner.fields[name]) for name in names])

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arrays = [_Reader(context, builder, record, values[0], name).array() for name in names]
            return context.make_tuple(builder, kind, arrays)

        return kind(record), generate

    return intrinsic(get, lambda record: tuple(getattr(record, name) for name in names))


row = intrinsic(_row, lambda view, index: InterpretedRow(view._record, index))
