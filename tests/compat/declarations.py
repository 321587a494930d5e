"""Finds what a release's headers declared and today's do not.

    declarations.py check BUILD      installs BUILD's headers, and holds them to declarations-*.txt
    declarations.py list FOLDER RELEASE   prints what FOLDER's headers add to the earlier lists

A declaration may move to any header that its own includes, and a function may gain parameters that
have defaults. Private members and the namespaces `detail` are not promised. Needs python3-clang.
"""

import re
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from itertools import groupby
from pathlib import Path

from clang.cindex import AccessSpecifier, Diagnostic, Index, TranslationUnit
from clang.cindex import CursorKind as Kind

HERE = Path(__file__).resolve().parent
SCOPES = {Kind.STRUCT_DECL, Kind.CLASS_DECL, Kind.CLASS_TEMPLATE, Kind.ENUM_DECL}
FUNCTIONS = {Kind.FUNCTION_DECL, Kind.FUNCTION_TEMPLATE, Kind.CXX_METHOD, Kind.CONSTRUCTOR}
FUNCTIONS |= {Kind.CONVERSION_FUNCTION}
ALIASES = {Kind.TYPE_ALIAS_DECL, Kind.TYPE_ALIAS_TEMPLATE_DECL, Kind.TYPEDEF_DECL}
# Highway's own macros must precede these, once for each instruction set.
NOT_ALONE = "-inl.hpp"


def compiler_flags():
    packages = ["PETSc", "ompi-cxx", "hdf5-openmpi"]
    found = subprocess.check_output(["pkg-config", "--cflags", *packages], text=True)
    # The emulated toolkit stands in for CUDA's headers.
    emulated = HERE.parent / "device" / "emulated"
    own = ["-std=c++20", "-DOMPI_SKIP_MPICXX", f"-I{emulated}", f"-I{emulated / 'include'}"]
    return own + shlex.split(found)


def plain(type_):
    """A caller cannot tell a value from a reference to a constant."""
    text = re.sub(r"\bpellucid::", "", type_.spelling)
    return re.sub(r"^const (.*[^&]) ?&$", r"\1", text).strip()


def signatures(function):
    """One for each number of arguments with which it can be called."""
    parameters = [child for child in function.get_children() if child.kind == Kind.PARM_DECL]
    required = sum("=" not in [token.spelling for token in p.get_tokens()] for p in parameters)
    name, ending = function.spelling, " const" if function.is_const_method() else ""
    if function.kind == Kind.CONSTRUCTOR:
        name = "constructor"
    else:
        ending += f" -> {plain(function.result_type)}"
    for count in range(required, len(parameters) + 1):
        yield f"{name}({', '.join(plain(p.type) for p in parameters[:count])}){ending}"


def declared_by(cursor, scope):
    """Each public declaration within a cursor, as (file, text)."""
    fields = 0
    for child in cursor.get_children():
        name, file = child.spelling, child.location.file
        if child.access_specifier == AccessSpecifier.PRIVATE or file is None:
            continue
        if child.kind == Kind.NAMESPACE:
            if name != "detail" and (scope or name.startswith("pellucid")):
                # compat/export/resample.hpp lends its namespace's names to ours.
                inner = f"{scope}{name}::" if scope else "::"
                yield from declared_by(child, inner)
        elif not scope:
            continue
        elif child.kind in SCOPES and child.is_definition():
            yield file.name, scope + name
            yield from declared_by(child, f"{scope}{name}::")
        elif child.kind == Kind.CXX_BASE_SPECIFIER:
            yield from members_through(child, child.type, scope)
        elif child.kind in FUNCTIONS and child.semantic_parent.kind == cursor.kind:
            yield from ((file.name, scope + text) for text in signatures(child))
        elif child.kind == Kind.FIELD_DECL:
            # Its place matters to callers who initialise an aggregate.
            yield file.name, f"{scope}{name}: {plain(child.type)}, field {fields}"
            fields += 1
        elif child.kind in ALIASES | {Kind.ENUM_CONSTANT_DECL, Kind.VAR_DECL}:
            yield file.name, scope + name
            if child.kind == Kind.TYPE_ALIAS_DECL:
                yield from members_through(child, child.underlying_typedef_type, f"{scope}{name}::")


def members_through(cursor, type_, scope):
    """The members of one of our classes, as a base class or an alias offers them in `scope`."""
    if type_.get_canonical().spelling.startswith("pellucid::"):
        members = declared_by(type_.get_canonical().get_declaration(), scope)
        yield from ((cursor.location.file.name, text) for _, text in members)


def parse_together(folder, headers):
    source = "".join(f'#include "{name}"\n' for name in headers if not name.endswith(NOT_ALONE))
    joined = str(folder / "all.cpp")
    unit = Index.create().parse(
        joined,
        [f"-I{folder}", *compiler_flags()],
        [(joined, source)],
        TranslationUnit.PARSE_SKIP_FUNCTION_BODIES,
    )
    errors = [str(found) for found in unit.diagnostics if found.severity >= Diagnostic.Error]
    if errors:
        sys.exit("\n".join(errors))
    return declared_by(unit.cursor, "")


def parse(folder, headers):
    """What each header declares itself, and the headers that it includes."""
    declared, included = defaultdict(set), {}
    # A library at a time, since two of the first release's declare one name.
    for _, library in groupby(headers, lambda name: name.split("/")[0]):
        for file, text in parse_together(folder, library):
            declared[str(Path(file).relative_to(folder))].add(text.removeprefix("::"))
    for name in headers:
        included[name] = re.findall(r'^#include "(.+)"', (folder / name).read_text(), re.M)
    return declared, included


def offered_by(header, declared, included):
    reached, pending = set(), [header]
    while pending:
        name = pending.pop()
        if name not in reached:
            reached.add(name)
            pending += included.get(name, [])
    return set().union(*(declared[name] for name in reached))


def read_list(file):
    """A header's name, and then its declarations, indented."""
    promised = defaultdict(set)
    for line in file.read_text().splitlines():
        if not line.startswith(" "):
            declarations = promised[line]
        else:
            declarations.add(line.strip())
    return promised


def lost_declarations(folder, lists):
    headers = sorted(str(file.relative_to(folder)) for file in folder.rglob("*.hpp"))
    declared, included = parse(folder, headers)
    return [
        f"{header} has lost {text} ({file.name})"
        for file in lists
        for header, promised in read_list(file).items()
        for text in sorted(promised - offered_by(header, declared, included))
    ]


def check(build):
    with tempfile.TemporaryDirectory() as prefix:
        install = ["cmake", "--install", build, "--prefix", prefix, "--component", "development"]
        subprocess.run(install, check=True, stdout=subprocess.DEVNULL)
        lists = sorted(HERE.glob("declarations-*.txt"))
        lost = lost_declarations(Path(prefix, "include", "pellucid"), lists)
    print("\n".join(lost) or f"Every declaration of {len(lists)} releases is still there.")
    return bool(lost)


def list_release(folder, release):
    headers = (HERE / f"headers-{release}.txt").read_text().split()
    declared, _ = parse(folder, headers)
    earlier = [file for file in HERE.glob("declarations-*.txt") if release not in file.name]
    known = [read_list(file) for file in earlier]
    for header in sorted(declared):
        new = declared[header].difference(*(promised[header] for promised in known))
        if new:
            print(header, *(f"  {text}" for text in sorted(new)), sep="\n")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["check", build]:
            sys.exit(check(build))
        case ["list", folder, release]:
            list_release(Path(folder).resolve(), release)
        case _:
            sys.exit(__doc__)
