#pragma once

#include <optional>

#include "core/runtime/log.hpp"
#include "core/runtime/ranks.hpp"

namespace pellucid {

/// The value of an environment variable, if it is set.
std::optional<Index> number_in(const char* variable);

/// How this process was started, as its launcher has noted in the environment. Needs no MPI.
struct Launcher {
  /// What the launcher offers for the copies to find each other.
  enum class Link { kNone, kPmi, kPmix };
  static constexpr int kUncounted = 0;

  int copies = 1;  ///< or kUncounted
  int number = 0;  ///< this copy's
  Link link = Link::kNone;
  bool by_srun = false;

  static Launcher from_environment();
  bool is_alone() const { return copies == 1; }
};

/// Starts MPI for this process alone, unless it is running. Whatever launcher and network the site has set
/// up is left out of it.
void start_lone_mpi();

/// The ranks that a launcher has started. A lone process starts no MPI. Copies that cannot see each other are
/// an InputError: each would do all the work, in the same files.
class Job {
 public:
  Job(const Launcher& launcher, const Log& log);
  ~Job();
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;

  const Ranks& ranks() const { return ranks_; }

 private:
  Ranks ranks_;
};

/// Such as "Open MPI v4.1.4". Empty in a build without MPI.
std::string mpi_library();

}  // namespace pellucid
