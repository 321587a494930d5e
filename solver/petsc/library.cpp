#include "solver/petsc/library.hpp"

#include <dlfcn.h>

#include "core/runtime/error.hpp"

namespace pellucid::petsc {
namespace {

struct Library {
  void* handle;
  std::string failure;
};

/// The one that the program was built with, or else one of that name that the loader knows. It is never
/// closed.
Library open_library() {
  const std::filesystem::path file = PELLUCID_PETSC_LIBRARY;
  for (const std::filesystem::path& name : {file, file.filename()}) {
    if (void* handle = dlopen(name.c_str(), RTLD_LAZY)) return {handle, ""};
  }
  return {nullptr,
          fmt::format("PETSc cannot be loaded ({}); install it, or add its folder to LD_LIBRARY_PATH",
                      dlerror())};
}

const Library& library() {
  static const Library kOpened = open_library();
  return kOpened;
}

}  // namespace

std::string obstacle() { return library().failure; }

void* symbol(const char* name) {
  if (library().handle == nullptr) throw Error("{}.", obstacle());
  void* address = dlsym(library().handle, name);
  if (address == nullptr) throw Error("'{}' lacks {}.", PELLUCID_PETSC_LIBRARY, name);
  return address;
}

}  // namespace pellucid::petsc
