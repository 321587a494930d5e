#include "workflows/pipeline/jobs/export_job.hpp"

namespace pellucid::jobs {

namespace fs = std::filesystem;

ExportJob::ExportJob(Intake& intake, const std::vector<fs::path>& names, std::string stack)
    : registration_(intake.registration()), name_(names.front()), stack_(std::move(stack)) {
  intake.exports(names);
}

Needs ExportJob::foresee(const Foresight& sight) const {
  const ExportSizes sizes{sight.headers.channel_grid(stack_), sight.headers.channel(stack_).type,
                          sight.headers.atlas_grid()};
  return {sizes.memory_bytes(sight.context.memory_bytes, sight.context.threads), disk_bytes(sight, sizes), "",
          core_seconds(sight, sizes)};
}

Index ExportJob::disk_bytes(const Foresight& /*sight*/, const ExportSizes& /*sizes*/) const {
  // They are small, but a full disk should still be noticed before the work.
  constexpr Index kSmallOutputBytes = 2'000'000;
  return kSmallOutputBytes;
}

std::vector<fs::path> volume_files(const fs::path& name) {
  if (name.extension() == ".h5") return {name, fs::path(name).replace_extension(".xml")};
  if (name.filename() != "labels.nii.gz") return {name};
  return {name, name.parent_path() / "labels_itksnap.nii.gz", name.parent_path() / "labels_itksnap.txt"};
}

Index foresee_points(const NamedPoints& points, bool detected, Headers& headers) {
  if (detected) return 0;
  check_points_file(points.file, Space::kSpecimen, headers.channel(points.channel));
  constexpr Index kMappedTimesLarger = 5;
  return kMappedTimesLarger * static_cast<Index>(fs::file_size(points.file));
}

}  // namespace pellucid::jobs
