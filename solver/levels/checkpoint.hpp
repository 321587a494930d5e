#pragma once

#include <future>

#include "core/runtime/progress.hpp"
#include "solver/stages.hpp"
#include "store/hdf5/field_file.hpp"

namespace pellucid {

/// The file from which a killed registration resumes. Collective.
class Checkpoint {
 public:
  Checkpoint(const RegisterJob& job, const Context& context) : job_(job), context_(context) {}

  /// Empty unless there is a whole one of this job and this method.
  std::optional<FieldReader> open() const;
  /// Steps that take milliseconds are saved in batches, so that saving stays a small share of the time.
  bool is_due() const;
  /// A rank that is alone goes on while the disk takes the file.
  void save(const std::function<void(FieldWriter&)>& write_state);
  /// Waits until the last one is on the disk, and throws if that failed.
  void finish_saving();

 private:
  std::string method() const;

  const RegisterJob& job_;
  const Context& context_;
  Stopwatch since_saved_;
  double seconds_to_save_ = 0.01;
  std::future<void> saving_;
};

}  // namespace pellucid
