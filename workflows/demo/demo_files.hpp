#pragma once

#include <filesystem>

#include "core/runtime/context.hpp"

namespace pellucid {

/// Writes the phantom as a user's files would be, with demo.yaml, true_labels.tif, points.csv and
/// true_points.csv; and a channel of cells, with cells.yaml and true_cells.csv. Throws InputError if the
/// folder holds anything but an earlier demo. Not collective.
void write_demo_files(const std::filesystem::path& folder, Context context);

/// In the study, the treated animals have this many times the cells in this structure.
inline constexpr std::string_view kPlantedStructure = "AMY";
inline constexpr double kPlantedRatio = 2;
/// The same for two groups of phantoms, with study.yaml and a table of cells for each.
void write_study_files(const std::filesystem::path& folder, Context context);

/// A table of the cells that were found in the main divisions, beside those that were planted.
std::string compare_demo_counts(const std::filesystem::path& folder, const std::filesystem::path& regions);

struct DemoErrors {
  double median_um = 0;
  double percentile_95_um = 0;
  double affine_median_um = 0;  ///< without the deformable part
};

/// How far a registration of the phantom is from the truth, over the points of true_points.csv.
DemoErrors measure_demo_errors(const std::filesystem::path& folder, const std::filesystem::path& transform);

}  // namespace pellucid
