#pragma once

#include "core/runtime/context.hpp"
#include "ingest/open_volume.hpp"
#include "store/cells/cell_file.hpp"

namespace pellucid {

/// Fitting a model to answers, as `pellucid train` and Python's `train` do.
struct Training {
  std::filesystem::path marks, model;
  CellSize size{};  ///< a depth of zero is measured
  /// These are for the stacks that are not configurations.
  std::string channel{};
  std::optional<Real3> voxel_size_um{};
  /// What the caller calls the diameter and the voxel size.
  std::string diameter_name{}, voxel_size_name{};
};

/// Writes the model. Whatever is wrong with the answers is an InputError. Not collective.
void train_model(const Training& training, const Context& context);

}  // namespace pellucid
