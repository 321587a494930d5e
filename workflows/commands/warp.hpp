#pragma once

#include "workflows/config/config.hpp"

namespace pellucid {

struct WarpRequest {
  std::filesystem::path input, output;
  Space to = Space::kAtlas;
  bool labels = false;
  std::string orientation{}, channel{};  ///< each may be empty
};

/// Does what `pellucid warp` does. Collective.
void warp_volume(const Config& config, const WarpRequest& request, const Context& launch);

}  // namespace pellucid
