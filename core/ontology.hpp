#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "core/geometry/box.hpp"

namespace pellucid {

/// An atlas id. Zero is outside the brain. Ids exceed 2^24, so they never pass through a float.
using Label = std::uint32_t;

/// BrainGlobe's values for a hemisphere volume.
enum class Hemisphere : std::uint8_t { kNone = 0, kLeft = 1, kRight = 2 };

/// How much of the brain a specimen holds.
enum class Coverage { kWhole, kLeft, kRight, kPartial };
/// As configurations, records and summaries spell them, in the order of the enum.
inline constexpr std::array<std::string_view, 4> kCoverageNames{"whole", "left", "right", "partial"};
constexpr std::string_view coverage_name(Coverage coverage) {
  return kCoverageNames[static_cast<std::size_t>(coverage)];
}

struct Structure {
  Label id = 0;
  Label parent_id = 0;  ///< zero for a root
  std::string acronym;
  std::string name;
  std::array<std::uint8_t, 3> rgb{};
};

/// A forest of structures, each listed after its parent.
class Ontology {
 public:
  Ontology() = default;
  /// Orders the structures depth first, keeping the order of siblings. Throws InputError for a zero or
  /// repeated id, an unknown parent or a cycle.
  explicit Ontology(const std::vector<Structure>& structures);

  const std::vector<Structure>& structures() const { return structures_; }
  /// The structure's place in `structures()`, or -1.
  Index index_of(Label id) const;
  /// Whether `id` is `ancestor` or lies below it.
  bool within(Label id, Label ancestor) const;

 private:
  std::vector<Structure> structures_;
  std::unordered_map<Label, Index> index_;
};

}  // namespace pellucid
