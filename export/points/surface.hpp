#pragma once

#include "export/registration.hpp"

namespace pellucid {

/// How far places lie under the surface of the specimen's labels. A face of the stack is no surface.
class SurfaceDistance {
 public:
  explicit SurfaceDistance(const Registration& of_specimen, int threads = 1);

  /// Zero outside the brain. NaN if the stack shows no surface.
  double um_at(const Real3& specimen_um) const;

 private:
  Grid grid_;
  std::vector<float> squares_;  ///< in µm², to the nearest voxel without a label
};

}  // namespace pellucid
