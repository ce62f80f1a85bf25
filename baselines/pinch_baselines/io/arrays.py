"""Named arrays in the files of NumPy, MATLAB and Octave. Reading never unpickles.

Only wanted variables are read, since people save whole workspaces. Names come back in lower case,
structs as their fields, and a cell array as a list.
"""

import functools
import io
import math
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pinch_baselines.io import files
from pinch_baselines.io.octave import is_octave_text, read_octave_text, repaired

ARRAY_SUFFIXES = (".mat", ".npz", ".npy")
MAX_BYTES = 2**31
HDF5_MARK = b"\x89HDF"
Wanted = Callable[[str], object]  # true for the names to load
Variables = Iterator[tuple[str, Callable[[], object]]]  # "name" or "struct.name", and its loader


def read_arrays(path: Path, is_wanted: Wanted = lambda name: True) -> dict[str, object]:
    """Read a file's wanted variables. Its content tells its format, whatever it is called.

    Args:
        path: A .mat, .npz or .npy file. The one array of the last has the name "".
        is_wanted: Takes a name in lower case, and says whether to load it.

    Returns:
        The variables by name. A variable hides a struct's field of the same name.
    """
    return _read(path, is_wanted, n_parts=1)


def names_in(path: Path) -> list[str]:
    """List a file's variables and its structs' fields, without loading them."""
    names: list[str] = []
    read_arrays(path, names.append)
    return names


def read_struct(path: Path, struct: str) -> dict[str, object]:
    """Return a struct's fields by name. There are none if the file has no such struct."""
    found = _read(path, lambda name: name.startswith(f"{struct}."), n_parts=2)
    return {name.partition(".")[2]: value for name, value in found.items()}


def _read(path: Path, is_wanted: Wanted, n_parts: int) -> dict[str, object]:
    """Return the wanted variables by the last `n_parts` of their dotted names."""
    try:
        with path.open("rb") as file:
            head = file.read(1024)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    found: dict[str, dict[str, object]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            for full_name, load in _reader_for(head)(path):
                if is_wanted(name := ".".join(full_name.lower().split(".")[-n_parts:])):
                    found.setdefault(name, {})[full_name] = _loaded(full_name, load)
    except Exception as error:  # these libraries raise all kinds on a damaged file
        raise ValueError(f"cannot read {path}: {str(error) or type(error).__name__}") from None
    return {name: _only(path, places) for name, places in found.items()}


def _loaded(name: str, load: Callable[[], object]) -> object:
    try:
        return load()
    except Exception as error:
        cause = str(error) or type(error).__name__
        if "pickle" in cause.lower() or "python objects" in cause.lower():
            cause = "it holds Python objects, which are never loaded; save plain arrays"
        return ValueError(f"cannot use {name or 'its array'}: {cause}")


def _only(path: Path, places: dict[str, object]) -> object:
    depth = min(name.count(".") for name in places)
    name, *others = (name for name in places if name.count(".") == depth)
    if others:
        raise ValueError(f"{path} has both {name} and {others[0]}; save only one")
    if isinstance(places[name], ValueError):
        raise ValueError(f"{path}: {places[name]}")
    return places[name]


def _refusing(kind: str) -> Callable[[], object]:
    def load() -> object:
        raise ValueError(f"it is a {kind}; save it as numbers, or as 'text' in single quotes")

    return load


def write_arrays(path: Path, variables: Mapping[str, Any]) -> None:
    """Write variables as a .mat or .npz file."""
    if path.suffix.lower() not in (".mat", ".npz"):
        raise ValueError(f"{path} must end in .mat or .npz")
    content = io.BytesIO()
    if path.suffix.lower() == ".npz":
        np.savez(content, **variables)
    else:
        from scipy.io import savemat

        savemat(content, {name: _for_matlab(value) for name, value in variables.items()})
    with files.replacing(path) as temporary:
        temporary.write_bytes(content.getbuffer())


def _for_matlab(value: object) -> object:
    """Make numbers floats, since MATLAB's integers round, and text a plain `str` for SciPy."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value) if isinstance(value, str) else value


def text_of(value: object) -> str | None:
    """Return a variable's text, or None if it is no text."""
    values = np.asarray(value)
    return "".join(values.ravel().astype(str)) if values.dtype.kind in "US" else None


def _reader_for(head: bytes) -> Callable[[Path], Variables]:
    if head.startswith(b"PK"):
        return _read_npz
    if head.startswith(b"\x93NUMPY"):
        return _read_npy
    if head[512:].startswith(HDF5_MARK):
        return _read_mat_73
    if head.startswith((HDF5_MARK, b"Octave-1-", b"\x1f\x8b")):
        raise ValueError("it is in a format of Octave's own, or is plain HDF5; use save -v7")
    if is_octave_text(head):
        return read_octave_text
    if head[126:128] in (b"IM", b"MI") or 0 in head[:4]:
        return _read_mat
    raise ValueError("it is no .mat, .npz or .npy file" if head else "it is empty")


def _check_size(n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise ValueError(f"it holds {n_bytes / 1e9:.1f} GB; the limit is {MAX_BYTES / 1e9:.1f} GB")


def _read_npy(path: Path) -> Variables:
    def load() -> object:
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
        _check_size(mapped.nbytes)
        return np.array(mapped)

    yield "", load


def _read_npz(path: Path) -> Variables:
    def load(member: zipfile.ZipInfo) -> object:
        _check_size(member.file_size)
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                yield member.filename[:-4], functools.partial(load, member)


def _read_mat(path: Path) -> Variables:
    """Read one variable at a time, since SciPy stumbles over MATLAB's objects."""
    from scipy.io import loadmat, matlab, whosmat

    def load(part: io.IOBase, name: str, shape: tuple[int, ...], kind: str) -> Any:
        _check_size(8 * math.prod(shape))
        if isinstance(part, io.BytesIO) and kind in ("logical", "cell", "struct"):
            part = repaired(part.getvalue(), MAX_BYTES)
        return loadmat(part, variable_names=[name])[name]

    with path.open("rb") as file:
        is_split = matlab.matfile_version(file)[0] == 1
        for label, part in matlab.varmats_from_mat(file) if is_split else [("", file)]:
            try:
                listed = whosmat(part)
            except (TypeError, ValueError):
                yield _object_name(label, loadmat(part)), _refusing("string, table or other object")
                continue
            for name, shape, kind in listed:
                whole = functools.partial(load, part, name, shape, kind)
                if kind == "struct" and math.prod(shape):
                    yield from _fields(name, whole())
                else:
                    yield name, lambda whole=whole: _plain(whole())  # type: ignore[misc]


def _object_name(label: str, loaded: dict[str, Any]) -> str:
    """Before SciPy 1.18, an object is called None, and its first field is its name."""
    return str(loaded["None"]["s0"][0].decode()) if "None" in loaded else label


def _fields(name: str, struct: Any) -> Variables:
    if not struct.dtype.names:
        yield f"{name}.<no field>", lambda: np.empty(0)
    for field in struct.dtype.names or ():  # a struct array's fields are like cell arrays
        value = struct[field].item() if struct.size == 1 else struct[field]
        if type(value) is np.ndarray and value.dtype.names:
            yield from _fields(f"{name}.{field}", value)
        else:
            yield f"{name}.{field}", functools.partial(_plain, value)


def _plain(value: Any) -> object:
    if hasattr(value, "toarray"):
        return value.toarray()
    if value.dtype.names:
        return _refusing("string, table or other object")()
    return [_plain(cell) for cell in value.ravel("F")] if value.dtype.hasobject else value


def _read_mat_73(path: Path) -> Variables:
    import h5py

    def variables(group: h5py.Group, prefix: str) -> Variables:
        for name in group:
            if name.startswith("#"):
                continue
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                yield prefix + name, _refusing("link to another place")
            elif isinstance(group[name], h5py.Group) and "MATLAB_sparse" not in group[name].attrs:
                yield from variables(group[name], f"{prefix}{name}.")
            else:
                yield prefix + name, functools.partial(value_of, group[name])

    def value_of(item: h5py.Dataset | h5py.Group) -> Any:
        kind = np.asarray(item.attrs.get("MATLAB_class", "")).astype(str).item()
        if "MATLAB_sparse" in item.attrs:
            return full(item)
        if isinstance(item, h5py.Group) or "MATLAB_object_decode" in item.attrs:
            return _refusing(kind or "struct")()
        if item.external or item.is_virtual:
            return _refusing("link to another file")()
        _check_size(item.size * item.dtype.itemsize)
        if item.attrs.get("MATLAB_empty"):
            return np.empty(0)
        values = np.asarray(item[()])
        if h5py.check_ref_dtype(values.dtype):
            return [value_of(file[reference]) for reference in values.ravel()]
        if kind == "char":
            return np.array("".join(map(chr, values.ravel())))
        values = values.T  # MATLAB writes its axes backwards
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    def full(sparse: h5py.Group) -> NDArray[np.generic]:
        counts = np.diff(value_of(sparse["jc"]).ravel().astype(int))
        shape = int(sparse.attrs["MATLAB_sparse"]), len(counts)
        _check_size(16 * math.prod(shape))
        rows, entries = (
            value_of(sparse[n]).ravel() if n in sparse else np.zeros(0) for n in ("ir", "data")
        )
        matrix = np.zeros(shape, entries.dtype)
        used = slice(counts.sum())
        matrix[rows[used].astype(int), np.arange(len(counts)).repeat(counts)] = entries[used]
        return matrix

    with h5py.File(path, "r") as file:
        yield from variables(file, "")
