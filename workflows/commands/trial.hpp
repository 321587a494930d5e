#pragma once

#include "detect/cells/detection.hpp"
#include "ingest/lent_array.hpp"
#include "store/cells/cell_model.hpp"

namespace pellucid {

/// Detecting cells without a configuration or a store, as `pellucid detect` and Python's `detect` do.
struct Trial {
  struct Stack {
    VolumeRequest request;
    std::optional<LentArray> array{};  ///< in place of the request's path
  };

  Stack signal;
  std::optional<Stack> background{};
  CellSize size{};
  double threshold = kDefaultThreshold;
  std::filesystem::path model{};
  /// Ranges of z, y and x, such as "10:20,:,500:900". Empty for the whole stack.
  std::string crop{};
  /// What the caller calls the diameter and the voxel size.
  std::string diameter_name{}, voxel_size_name{};
};

struct OpenedTrial {
  detect::Search search;
  std::vector<std::filesystem::path> files;  ///< that it reads
  std::optional<CellModel> model{};

  /// Every candidate, with the model's score if there is one. Returns the size that was looked for.
  CellSize stream_cells(const Context& context, const CellVisit& visit) const;
};

/// Reads headers alone. Whatever is wrong with the trial is an InputError.
OpenedTrial open_trial(const Trial& trial, const Log& log);

}  // namespace pellucid
