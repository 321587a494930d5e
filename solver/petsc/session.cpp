#include "solver/petsc/session.hpp"

#include <cstdio>

#include "core/runtime/job.hpp"
#include "solver/petsc/library.hpp"
#include "solver/petsc/status.hpp"

namespace pellucid::petsc {
namespace {

/// PETSc then runs until the process ends: once finalised, version 3.18 cannot start TAO again.
void start_once(bool is_root) {
  PetscBool running = PETSC_FALSE;
  check(PELLUCID_PETSC(PetscInitialized)(&running));
  if (running == PETSC_TRUE) return;
  start_lone_mpi();
  PELLUCID_PETSC(PETSC_COMM_WORLD) = MPI_COMM_SELF;
  // The signals are ours, and a forgotten ~/.petscrc must not change a result.
  for (const char* option : {"-no_signal_handler", "-skip_petscrc"})
    check(PELLUCID_PETSC(PetscOptionsSetValue)(nullptr, option, nullptr));
  check(PELLUCID_PETSC(PetscInitializeNoArguments)());
  if (std::FILE* nowhere = is_root ? nullptr : std::fopen("/dev/null", "w"))
    PELLUCID_PETSC(PETSC_STDOUT) = nowhere;
}

/// Versions of PETSc differ in whether `Text` is constant.
template <class Text>
const char* reason_for(PetscErrorCode code, PetscErrorCode (&message)(PetscErrorCode, const char**, Text**)) {
  const char* kind = nullptr;
  Text* particulars = nullptr;
  static_cast<void>(message(code, &kind, &particulars));
  if (particulars != nullptr && *particulars != 0) return particulars;
  return kind != nullptr ? kind : "no reason given";
}

}  // namespace

void check(PetscErrorCode code) {
  if (code == PetscErrorCode{}) return;
  throw Failure("PETSc failed with error {}: {}.", static_cast<int>(code),
                reason_for(code, PELLUCID_PETSC(PetscErrorMessage)));
}

Session::Session(const std::string& options, const Ranks& ranks) : is_root_(ranks.is_root()) {
  start_once(is_root_);
  check(PELLUCID_PETSC(PetscOptionsCreate)(&options_));
  check(PELLUCID_PETSC(PetscOptionsInsertString)(options_, options.c_str()));
  check(PELLUCID_PETSC(PetscOptionsPush)(options_));
  check(PELLUCID_PETSC(PetscPushErrorHandler)(&PELLUCID_PETSC(PetscReturnErrorHandler), nullptr));
}

// NOLINTNEXTLINE(bugprone-exception-escape): every PETSc that we build with has these functions.
Session::~Session() {
  static_cast<void>(PELLUCID_PETSC(PetscPopErrorHandler)());
  static_cast<void>(PELLUCID_PETSC(PetscOptionsPop)());
  static_cast<void>(PELLUCID_PETSC(PetscOptionsDestroy)(&options_));
}

std::string Session::version() {
  PetscInt major = 0, minor = 0, patch = 0;
  check(PELLUCID_PETSC(PetscGetVersionNumber)(&major, &minor, &patch, nullptr));
  return fmt::format("{}.{}.{}", major, minor, patch);
}

void Session::view_log() const {
  if (is_root_) check(PELLUCID_PETSC(PetscLogViewFromOptions)());
  std::fflush(stdout);
}

std::vector<std::string> Session::unused_options() const {
  PetscInt count = 0;
  char** names = nullptr;
  check(PELLUCID_PETSC(PetscOptionsLeftGet)(options_, &count, &names, nullptr));
  std::vector<std::string> unused(names, names + count);
  check(PELLUCID_PETSC(PetscOptionsLeftRestore)(options_, &count, &names, nullptr));

  // Some were read as PETSc started, from its own copy of the environment's.
  check(PELLUCID_PETSC(PetscOptionsPop)());
  std::erase_if(unused, [](const std::string& name) {
    PetscBool used = PETSC_FALSE;
    static_cast<void>(PELLUCID_PETSC(PetscOptionsUsed)(nullptr, name.c_str(), &used));
    return used == PETSC_TRUE;
  });
  check(PELLUCID_PETSC(PetscOptionsPush)(options_));
  return unused;
}

}  // namespace pellucid::petsc
