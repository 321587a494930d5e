#pragma once

#include "core/text/condition.hpp"
#include "export/points/cell_measures.hpp"

/// Sets of points that are a part of another: those that meet a condition, or have a partner in a third.
namespace pellucid {

/// The overlap by chance is the mean over so many shifts of one set against the other.
inline constexpr int kChanceShifts = 6;

/// A table of points, and the channel in whose voxels they are.
struct PlacedPoints {
  std::filesystem::path file;
  Channel channel;
};

struct PointChoice {
  std::string name;  ///< for messages
  PlacedPoints from;
  std::optional<Condition> where{};
  const CellMeasures* measures = nullptr;  ///< needed with `where`
  std::optional<PlacedPoints> near{};
  double within_um = 0;
};

/// For each name of a condition: its column, or `columns.size()` plus its place among the measures. Throws
/// InputError, which names `key`, for one that is neither.
std::vector<std::size_t> find_names(const Condition& where, const std::vector<std::string>& columns,
                                    const std::vector<std::string>& measures, const std::string& key);

/// Writes the chosen rows, with z, y and x first. With `near`, `chance` gets a row for each that was chosen
/// in one of the shifts. Not collective.
void choose_points(const PointChoice& choice, const std::filesystem::path& output,
                   const std::filesystem::path& chance, const Context& context);

}  // namespace pellucid
