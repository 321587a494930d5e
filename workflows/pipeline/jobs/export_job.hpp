#pragma once

#include "export/volumes/exports.hpp"
#include "workflows/pipeline/jobs/jobs.hpp"

namespace pellucid::jobs {

/// A job that writes among the results, from a finished registration.
class ExportJob : public StepJob {
 public:
  Needs foresee(const Foresight& sight) const final;

 protected:
  /// `names` are within the results: the output, and what its writer may put beside it. `stack` is the
  /// channel on whose voxels it works, if not the specimen.
  ExportJob(Intake& intake, const std::vector<std::filesystem::path>& names, std::string stack = "");

  /// Also checks what can be checked beforehand. By default, that of a table or a page.
  virtual Index disk_bytes(const Foresight& sight, const ExportSizes& sizes) const;
  /// Beyond what any step takes.
  virtual double core_seconds(const Foresight& /*sight*/, const ExportSizes& /*sizes*/) const { return 0; }

  const Registration& registration() const { return registration_(); }
  /// Where the output is to be written.
  std::filesystem::path output(const Attempt& attempt) const { return attempt.folder / name_; }

 private:
  Later<const Registration&> registration_;
  std::filesystem::path name_;
  std::string stack_;
};

/// Plans an export under the name of its output.
template <class Kind, class... Identity>
void plan_export(Graph& graph, const std::filesystem::path& output, const Identity&... identity) {
  plan<Kind>(graph, step_names::export_of(output), Stage::kExport, output, identity...);
}

/// A volume's name, and those of what its format puts beside it.
std::vector<std::filesystem::path> volume_files(const std::filesystem::path& name);

template <class T>
std::vector<T> opened(const std::vector<Later<T>>& things) {
  std::vector<T> all;
  all.reserve(things.size());
  for (const Later<T>& thing : things) all.push_back(thing());
  return all;
}

/// Checks the start of a user's table, and returns the bytes of its mapped copy. Detected cells are not there
/// yet, and their step allows for them.
Index foresee_points(const NamedPoints& points, bool detected, Headers& headers);

}  // namespace pellucid::jobs
