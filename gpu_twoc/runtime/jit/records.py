"""Named tuples that compiled code passes by address.

Numba passes a tuple as all its parts, seven for each array, and counts references to each. That
is slow to compile. A record is one pointer instead. Python makes it, and compiled code only reads
its fields.
"""

from __future__ import annotations

from typing import Any, TypeVar

from numba import extending, types
from numba.core import cgutils, imputils, registry
from numba.core.typing.templates import AttributeTemplate, infer_getattr

T = TypeVar("T", bound=tuple[Any, ...])


class _RecordType(types.Type):  # type: ignore[misc]
    def __init__(self, contents: Any) -> None:
        self.contents = contents
        super().__init__(name=f"Record[{contents}]")

    @property
    def key(self) -> Any:
        return self.contents


def by_address(kind: type[T]) -> type[T]:
    """Make a `NamedTuple` class a record."""
    as_tuple = extending.typeof_impl.dispatch(tuple)
    extending.typeof_impl.register(kind)(lambda *given: _RecordType(as_tuple(*given)))
    return kind


@extending.register_model(_RecordType)
class _RecordModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _RecordType) -> None:
        contents = manager.lookup(kind.contents).get_value_type()
        super().__init__(manager, kind, contents.as_pointer())
        self._size = registry.cpu_target.target_context.get_abi_sizeof(contents)

    def from_argument(self, _builder: Any, argument: Any) -> Any:
        """Tell LLVM that fields are readable and never change, so it reads them before a loop."""
        argument.attributes.dereferenceable, argument.attributes.align = self._size, 8
        argument.add_attribute("noalias")
        return argument


@extending.unbox(_RecordType)  # type: ignore[untyped-decorator]
def _unbox(kind: _RecordType, value: Any, caller: Any) -> Any:
    """Put the fields on the caller's stack. The tuple keeps the arrays alive during the call."""
    uncounted = caller.context.subtarget(enable_nrt=False).get_python_api(caller.builder)
    fields = uncounted.to_native_value(kind.contents, value)
    address = cgutils.alloca_once_value(caller.builder, fields.value)
    return extending.NativeValue(address, fields.is_error)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _RecordType

    def generic_resolve(self, kind: _RecordType, name: str) -> Any:
        return dict(zip(kind.contents.fields, kind.contents, strict=True)).get(name)


@extending.lower_getattr_generic(_RecordType)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, kind: _RecordType, address: Any, name: str) -> Any:
    place = kind.contents.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, address, 0, place))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return imputils.impl_ret_borrowed(context, builder, kind.contents[place], value)
