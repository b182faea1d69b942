"""Named tuples that kernels hand to each other as one pointer.

Numba would pass each array of a tuple as seven numbers or more, and copy them all at each use of its name.
With the sixty arrays of a year of the dynamics, most of the time spent compiling would go to that.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Class = TypeVar("Class", bound=type)


def by_reference(named_tuple: Class) -> Class:
    """Mark a class whose fields are arrays, numbers, and others of its kind.

    Python sees no change. A kernel can only read the fields by name, and pass the whole to another kernel.
    The arrays are borrowed for the call, so it must not return them.
    """

    @typeof_impl.register(named_tuple)
    def type_of(value: Any, context: Any) -> _Reference:
        fields = {name: typeof_impl(field, context) for name, field in value._asdict().items()}
        return _Reference(named_tuple.__name__, fields)

    return named_tuple


class _Reference(types.Type):
    def __init__(self, class_name: str, fields: dict[str, Any]) -> None:
        self.class_name, self.fields = class_name, fields
        listed = ", ".join(f"{name}: {kind}" for name, kind in fields.items())
        super().__init__(name=f"{class_name}({listed})")


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        whole = manager.lookup(types.Tuple(tuple(kind.fields.values())))
        super().__init__(manager, kind, whole.get_value_type().as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.fields.get(name)


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, pointer, 0, list(kind.fields).index(name))
    return impl_ret_borrowed(context, builder, kind.fields[name], builder.load(place))


@unbox(_Reference)
def _from_python(kind: _Reference, named_tuple: Any, unboxer: Any) -> NativeValue:
    """Lay the fields out on the stack. None can fail, as the kernel was chosen by their types."""
    builder = unboxer.builder
    python = unboxer.context.subtarget(enable_nrt=False).get_python_api(builder)  # It counts no references.
    pointer = cgutils.alloca_once(builder, unboxer.context.get_value_type(kind).pointee)
    for position, field_kind in enumerate(kind.fields.values()):
        field = python.tuple_getitem(named_tuple, position)
        place = cgutils.gep_inbounds(builder, pointer, 0, position)
        if isinstance(field_kind, types.Array):
            python.numba_array_adaptor(field, builder.bitcast(place, python.voidptr))
        else:
            builder.store(unboxer.unbox(field_kind, field).value, place)
    return NativeValue(pointer)
