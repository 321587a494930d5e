#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/geometry/box.hpp"

/// How far a count can be trusted, from random tiles in which a person marked every cell.
namespace pellucid::marking {

struct TileCheck {
  Index marked = 0;
  Index found = 0;  ///< of the marked cells, by the detector
  Index counted = 0;
  Index confirmed = 0;  ///< of the counted cells, by a mark
  double depth_um = 0;  ///< under the brain's surface
};

/// Of one specimen.
struct Checks {
  std::vector<TileCheck> tiles;
  Index trained_on = 0;  ///< further tiles, left out because they hold an answer that the model was fitted to
};

/// A share of cells, with its 95% confidence interval. It is NaN, from 0 to 1, if there are no cells.
struct Share {
  double value, low, high;
  /// How many independent cells would give the same variance. Those of one tile tend to fail together.
  double effective_cells;
  Index tiles;  ///< with any cells
};

/// Of some tiles.
struct Accuracy {
  explicit Accuracy(std::span<const TileCheck> checks, std::string what = "");

  std::string name;
  Index tiles, marked = 0;
  Share precision, recall;
};

/// What a report says of one entry of `detect`.
struct Warranty {
  /// A single specimen is one group.
  Warranty(std::string detection, const std::map<std::string, std::vector<TileCheck>>& by_group);

  /// For a paper's methods.
  std::string methods() const;
  /// A sentence for each two groups, and for the depths, that differ by more than chance.
  std::vector<std::string> cautions() const;

  std::string entry;
  Accuracy all;
  std::vector<Accuracy> groups{}, depths{};  ///< each empty unless there are several
};

}  // namespace pellucid::marking
