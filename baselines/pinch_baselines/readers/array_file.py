"""Named arrays in the files of NumPy, MATLAB and Octave. Reading never unpickles.

Names come back in lower case, structs as their fields, and a cell array as a list.
"""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pinch_baselines.readers.octave_text import is_octave_text, read_octave_text
from pinch_baselines.support import files

ARRAY_SUFFIXES = (".mat", ".npz", ".npy")
MAX_BYTES = 2**31
HDF5_MARK = b"\x89HDF"
Variables = Iterator[tuple[str, Any]]


def read_arrays(path: Path) -> dict[str, Any]:
    """The file's content tells its format. A `.npy` file's one array has the name ""."""
    try:
        with path.open("rb") as file:
            head = file.read(1024)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    found: dict[str, Any] = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            variables = list(_reader_for(head)(path))
    except Exception as error:  # these libraries raise all kinds on a damaged file
        cause = str(error) or type(error).__name__
        if "pickle" in cause.lower() or "python objects" in cause.lower():
            cause = "it holds Python objects, which are never loaded; save plain arrays"
        raise ValueError(f"cannot read {path}: {cause}") from None
    for name, value in variables:
        if name.lower() in found:
            raise ValueError(f"{path} has two variables called {name.lower()!r}, ignoring case")
        found[name.lower()] = value
    return found


def write_arrays(path: Path, variables: Mapping[str, Any]) -> None:
    if path.suffix.lower() not in (".mat", ".npz"):
        raise ValueError(f"{path} must end in .mat or .npz")
    content = io.BytesIO()
    if path.suffix.lower() == ".npz":
        np.savez(content, **variables)
    else:
        from scipy.io import savemat

        # MATLAB's integers round whatever they meet, so counts go as doubles.
        savemat(content, {n: float(it) if type(it) is int else it for n, it in variables.items()})
    with files.replacing(path) as temporary:
        temporary.write_bytes(content.getbuffer())


def text_of(value: Any) -> str | None:
    """A variable's text, or None if it is no text."""
    values = np.asarray(value)
    return "".join(values.ravel().astype(str)) if values.dtype.kind in "US" else None


def _reader_for(head: bytes) -> Any:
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
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    _check_size(mapped.nbytes)
    yield "", np.array(mapped)


def _read_npz(path: Path) -> Variables:
    with zipfile.ZipFile(path) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()))
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    yield member[:-4], np.lib.format.read_array(file, allow_pickle=False)


def _read_mat(path: Path) -> Variables:
    from scipy.io import loadmat, whosmat

    _check_size(sum(8 * math.prod(shape) for _, shape, _ in whosmat(path, appendmat=False)))
    for name, value in loadmat(path, appendmat=False).items():
        if not name.startswith("__"):
            yield from _unpacked(name, value)


def _unpacked(name: str, value: Any) -> Variables:
    if hasattr(value, "toarray"):
        yield name, value.toarray()
    elif value.dtype.names:  # a struct array's fields are like cell arrays
        for field in value.dtype.names:
            yield from _unpacked(field, value[field].item() if value.size == 1 else value[field])
    elif value.dtype.hasobject:
        yield name, [it for cell in value.ravel("F") for _, it in _unpacked(name, cell)]
    else:
        yield name, value


def _read_mat_73(path: Path) -> Variables:
    import h5py

    def variables(group: Any) -> Variables:
        for name in group:
            if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            if isinstance(group[name], h5py.Group) and "MATLAB_sparse" not in group[name].attrs:
                yield from variables(group[name])
            else:
                yield name, value_of(group[name])

    def value_of(item: Any) -> Any:
        if isinstance(item, h5py.Group) or item.external or item.is_virtual:
            raise ValueError(f"{item.name} is sparse, nested or stored elsewhere; save it full")
        _check_size(item.size * item.dtype.itemsize)
        if item.attrs.get("MATLAB_empty"):
            return np.empty(0)
        values = np.asarray(item[()])
        if h5py.check_ref_dtype(values.dtype):
            return [value_of(file[reference]) for reference in values.ravel()]
        if item.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array("".join(map(chr, values.ravel())))
        values = values.T  # MATLAB writes its axes backwards
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    with h5py.File(path, "r") as file:
        yield from variables(file)
