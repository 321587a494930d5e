#pragma once

#include "solver/operators/field.hpp"
#include "solver/stages.hpp"

namespace pellucid {

/// A job's masks, each of which covers the specimen's box, whatever its own size and unit.
class Masks {
 public:
  /// The engine and the job must outlive this.
  Masks(Engine& engine, const AlignJob& job, const Grid& specimen, int threads)
      : engine_(engine), job_(job), specimen_(specimen), threads_(threads) {}

  /// The share of each voxel that lies under a mask.
  Field share_under(const std::filesystem::path& mask, const Grid& grid,
                    const Affine& specimen_from_grid) const;
  /// 1 at the voxels that no mask touches.
  Field usable(const Grid& grid, const Affine& specimen_from_grid) const;

 private:
  Engine& engine_;
  const AlignJob& job_;
  Grid specimen_;
  int threads_;
};

}  // namespace pellucid
