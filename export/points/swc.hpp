#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "core/geometry/box.hpp"

namespace pellucid {

/// The trees of an SWC file. All but the nodes' positions and radii stays as it was typed.
struct Swc {
  struct Node {
    std::string before;  ///< its id and its type
    Real3 xyz{};
    double radius = 0;
    std::string after;  ///< its parent's id, any further columns and its comment
    Index parent = -1;  ///< a place among the nodes, or -1 for a root
  };
  std::vector<std::string> comments;
  std::vector<Node> nodes;

  /// Throws InputError, which names the line, for a node that is malformed or has lost its parent.
  static Swc read(const std::filesystem::path& file);
  std::string text() const;
};

}  // namespace pellucid
