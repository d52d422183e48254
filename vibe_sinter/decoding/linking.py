"""Compiles a kernel into the module of the entry that calls it.

Numba would make machine code of each function with all that it calls, so that a function ten
calls deep is optimised ten times. Here a kernel is only typed and translated to LLVM's language,
and LLVM works on each entry once.
"""

import copy
import functools
from collections.abc import Callable
from typing import Any

from numba import extending, types
from numba.core import cgutils, compiler, funcdesc, lowering, typed_passes, untyped_passes
from numba.core.registry import cpu_target
from numba.core.typing import templates

_signatures: dict[tuple[Any, ...], Any] = {}


def register(function: Any, signature: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Lets compiled code call `function`, with positional arguments."""

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return None if keywords else signature(*map(types.unliteral, arguments))

    templates.infer_global(function, types.Function(Template))
    extending.lower_builtin(function, types.VarArg(types.Any))(emit)


def register_kernel(function: Callable[..., Any], inlining: str) -> None:
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        state = _infer_types(function, signature.args)
        typed = state.func_ir, state.typemap, state.return_type, state.calltypes
        described = funcdesc.PythonFunctionDescriptor.from_specialized_function(
            *typed, context.mangler, inline=False, noalias=False, abi_tags=()
        )
        if described.mangled_name not in builder.module.globals:
            uncounted = context.subtarget(enable_nrt=False)
            lower = _Lower(uncounted, context.active_code_library, described, state.func_ir)
            lower.module = builder.module
            lower.lower_normal_function(described)
            lower.function.linkage = "internal"
            lower.function.attributes.add(inlining)
        return context.call_internal(builder, described, signature, arguments)

    register(function, lambda *kinds: _infer_types(function, kinds).return_type(*kinds), call)


@functools.cache
def _infer_types(function: Callable[..., Any], arguments: tuple[types.Type, ...]) -> Any:
    """Runs the few of Numba's passes that kernels need."""
    state = compiler.StateDict(typemap=None, calltypes=None)
    state.func_ir = compiler.run_frontend(function)
    untyped_passes.rewrites.rewrite_registry.apply("before-inference", state)
    untyped_passes.ReconstructSSA().run_pass(state)
    typing = copy.copy(cpu_target.typing_context)
    typing.resolve_function_type = _resolve
    state.typemap, state.return_type, state.calltypes, _ = typed_passes.type_inference_stage(
        typing, cpu_target.target_context, state.func_ir, arguments, None
    )
    typed_passes.PreLowerStripPhis().run_pass(state)
    return state


def _resolve(function: Any, arguments: Any, keywords: Any) -> Any:
    """The signature of a call. Numba would try every overload each time that it is asked."""
    key, resolve = (function, *arguments), cpu_target.typing_context.resolve_function_type
    if keywords or not all(isinstance(argument, types.Type) for argument in arguments):
        return resolve(function, arguments, keywords)
    if key not in _signatures:
        _signatures[key] = resolve(function, arguments, keywords)
    return _signatures[key]


class _Lower(lowering.Lower):
    """Reads and writes an array's element as C would, so a negative index does not wrap round."""

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, call)
        dtype = self.typeof(array.name).dtype
        value = self.context.unpack_value(self.builder, dtype, address)
        return self.context.cast(self.builder, value, dtype, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, call)
        dtype = self.typeof(array.name).dtype
        return self.context.pack_value(self.builder, dtype, self._cast_var(value, dtype), address)

    def _address(self, array: Any, index: Any) -> Any:
        """None unless the index picks one element of a C-ordered array."""
        builder, kind, index_kind = self.builder, self.typeof(array.name), self.typeof(index.name)
        axes = getattr(index_kind, "types", [index_kind])  # a tuple has them
        is_element = isinstance(kind, types.Array) and (kind.layout, kind.ndim) == ("C", len(axes))
        if not (is_element and all(isinstance(axis, types.Integer) for axis in axes)):
            return None
        model, fields = self.context.data_model_manager[kind], self.loadvar(array.name)
        given, offset = self.loadvar(index.name), cgutils.intp_t(0)
        for axis, axis_kind in enumerate(axes):
            place = given if axis_kind is index_kind else builder.extract_value(given, axis)
            place = self.context.cast(builder, place, axis_kind, types.intp)
            length = builder.extract_value(model.get(builder, fields, "shape"), axis)
            if self.context.enable_boundscheck:
                cgutils.do_boundscheck(self.context, builder, place, length, axis)
            offset = builder.add(builder.mul(offset, length), place) if axis else place
        return builder.gep(model.get(builder, fields, "data"), [offset], inbounds=True)
