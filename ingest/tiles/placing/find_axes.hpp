#pragma once

#include "ingest/tiles/placing/overlaps.hpp"

namespace pellucid::tiles {

/// The way of the stage's axes under which most overlaps match, from a few near the mosaic's middle. Without
/// evidence it is the layout's own. `candidates` is not empty. Collective.
StageAxes find_axes(std::span<const StageAxes> candidates, std::span<const Real3> stated,
                    std::span<const Box> used, Overlaps& overlaps);

}  // namespace pellucid::tiles
