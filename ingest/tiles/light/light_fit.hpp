#pragma once

#include "store/mosaic/mosaic.hpp"

namespace pellucid::tiles {

/// A small part of an overlap, as each of its two tiles saw it.
struct SharedSpot {
  std::array<Index, 2> tiles{};
  std::array<Real2, 2> places{};   ///< in each tile, from -1 to 1
  std::array<double, 2> values{};  ///< means over a few planes
  double variance = 0;             ///< of their difference
  double known_log_ratio = 0;      ///< of the first to the second, by the user's flat field
};

struct LightProblem {
  std::vector<SharedSpot> spots{};
  double darkest = 0;  ///< of all parts that were looked at; the camera's offset is no higher
  double brightest = 0;
  std::vector<int> sides;        ///< of each tile
  std::vector<Real2> centres{};  ///< of each tile, in half tiles
  bool has_given_flat = false;   ///< then only a tilt is fitted on top of it
};

/// Fills in all but the record's `flat_field`.
TileLight fit_light(LightProblem problem);

/// The polynomial of TileLight::log_flats along one row, as the factors of 1, x, x² and so on.
std::vector<double> log_flat_in_row(const std::vector<double>& log_flat, double y);

}  // namespace pellucid::tiles
