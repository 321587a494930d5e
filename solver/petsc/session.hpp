#pragma once

#include <petscsys.h>

#include <string>
#include <vector>

#include "core/runtime/ranks.hpp"

namespace pellucid::petsc {

/// PETSc, running with these options and no others. Each rank runs its own, in step with the rest, since our
/// reductions give them all the same numbers. Only the root's prints.
class Session {
 public:
  /// Of two options with one name, the later counts.
  Session(const std::string& options, const Ranks& ranks);
  ~Session();
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  /// Such as "3.18.5".
  static std::string version();
  /// Writes what `-log_view` asks for, which PETSc would leave to its finalisation.
  void view_log() const;
  /// The names of the options that nothing has asked for.
  std::vector<std::string> unused_options() const;

 private:
  bool is_root_;
  PetscOptions options_ = nullptr;
};

}  // namespace pellucid::petsc
