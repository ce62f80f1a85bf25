"""Takes a compiled function out of this process, and into another, through llvmlite.

Numba's own cache cannot hold users' functions. It numbers the functions within each process, and
loads all code into one engine, where two of the same name and number run as one (its bug 10486).
So each function gets an engine of its own here.
"""

import json
import re
from typing import NamedTuple, Self

import numba
from llvmlite import binding as llvm

VARIABLE = re.compile(r"^(@.+?) = (?!external)(?:\w+ )*global ", re.MULTILINE)  # and no constant
TO_PYTHON = "__excinfo_unwrap"  # these hand an exception to Python, but our stages catch them all
_engines: list[llvm.ExecutionEngine] = []  # which hold the code for as long as the process lives


class MachineCode(NamedTuple):
    entry: str  # the function's symbol
    needs: list[str]  # the symbols that the process must provide
    object_file: bytes

    @classmethod
    def of(cls, assembly: str, entry: str) -> Self | None:
        """From the LLVM text of a function that raises nothing. None if bound to this process."""
        module = llvm.parse_assembly(assembly)
        reachable = "".join(str(f) for f in module.functions if not f.name.startswith(TO_PYTHON))
        # Numba points variables at large arrays, at C functions, and at what `print` needs.
        if any(variable in reachable for variable in VARIABLE.findall(assembly)):
            return None
        symbols = (*module.functions, *module.global_variables)
        declared = [symbol.name for symbol in symbols if symbol.is_declaration]
        needs = [name for name in declared if not name.startswith("llvm.")]
        return cls(entry, needs, _target_machine().emit_object(module))

    def to_bytes(self) -> bytes:
        return json.dumps([self.entry, self.needs]).encode() + b"\n" + self.object_file

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        heading, _, object_file = content.partition(b"\n")
        entry, needs = json.loads(heading)
        return cls(entry, needs, object_file)

    def load(self) -> int | None:
        """The function's address. None if a symbol is missing, at which LLVM would abort."""
        if not all(map(llvm.address_of_symbol, self.needs)):
            return None
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(self.object_file))
        engine.finalize_object()
        _engines.append(engine)
        return int(engine.get_function_address(self.entry)) or None


def processor() -> tuple[str, str, str]:
    """The system, the model and the features that code is made for."""
    model = numba.config.CPU_NAME or llvm.get_host_cpu_name()
    features = numba.config.CPU_FEATURES
    if features is None:
        try:
            host = llvm.get_host_cpu_features()
            if not numba.config.ENABLE_AVX:
                host.update({name: False for name in host if name.startswith("avx")})
            features = host.flatten()
        except RuntimeError:  # LLVM cannot tell on some systems
            features = ""
    return llvm.get_process_triple(), model, features


def _target_machine() -> llvm.TargetMachine:
    system, model, features = processor()
    target = llvm.Target.from_triple(system)
    return target.create_target_machine(model, features, opt=int(numba.config.OPT), jit=True)
