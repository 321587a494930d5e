#pragma once

#include "solver/tissue/expectation.hpp"

namespace pellucid {

/// From 0 to 1: masses, brighter or darker than their host, that have a sharp edge. The light changes gently,
/// and a thin structure's two edges cancel, so neither is taken for one.
///
/// `log_image` has had the structures' looks taken out. Only steps between `usable` voxels count.
Field masses_in(const Field& log_image, const Field& usable, const Expectation& expected);

}  // namespace pellucid
