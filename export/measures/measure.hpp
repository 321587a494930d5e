#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

/// What is measured by region. Tables, maps and comparisons all take their meanings from here.
namespace pellucid {

/// Something of a specimen's that adds up by region.
struct Source {
  /// kShare is a set of points against the set that it was chosen from, and kChance the same by chance.
  /// kNeurons is any length. kSegment is a mask's volume, kPortion the same against its whole, and
  /// kProjection against an injection's.
  enum class Kind {
    kLabels,
    kIntensity,
    kPoints,
    kNeurons,
    kShare,
    kChance,
    kSegment,
    kPortion,
    kProjection
  };

  Kind kind = Kind::kLabels;
  std::string name{};     ///< that its columns start with; empty for the labels
  std::string channel{};  ///< in whose voxels it lies, and which must have imaged what counts
  /// How it was made, by the YAML key or the release that decides it. Animals that differ here may differ for
  /// that reason alone.
  std::map<std::string, std::string> method{};
  /// The same for what changes only those of its quantities that follow the voxels' size.
  std::map<std::string, std::string> sampling{};

  std::string of{};  ///< the set that a share is a share of

  /// Whether two animals' sources are to be compared.
  bool corresponds_to(const Source& other) const { return kind == other.kind && name == other.name; }
};

/// What one source adds up to in one region. Those of two regions add up to that of both.
struct Tally {
  double label_mm3 = 0;
  double atlas_mm3 = 0;
  long double amount = 0;  ///< over the whole label: the sum of the voxels, the points, or a length

  // Over the tissue that counts, which is labelled, present, imaged by the source's channel and not excluded:
  double tissue_mm3 = 0;
  long double weight = 0;  ///< in any unit of volume; for a share, the points that it is of
  long double first = 0;   ///< the values times their weights, or the points
  long double second = 0;  ///< the same of their squares

  Tally& operator+=(const Tally& other);
  Tally& operator-=(const Tally& other);
};

/// One way to state a tally.
struct Quantity {
  enum class Over {
    kLabel,   ///< It grows with the region, so a part does not stand for the whole.
    kTissue,  ///< It is a ratio, whose two terms are over the same voxels.
  };

  Source::Kind source;
  std::string_view name;  ///< that ends its columns
  std::string_view unit;
  Over over;
  int digits;
  double (*of)(const Tally&);
  /// The inverse. It may rely on the tally's volumes, and on the quantities that are listed before it.
  void (*restore)(double value, Tally&);
  /// How much one more point adds, for a quantity of points.
  double (*per_point)(const Tally&) = nullptr;
  bool follows_voxel_size = false;

  /// Whether its sum over the brain is worth stating for each animal.
  bool has_total() const {
    return over == Over::kLabel && name != "volume_ratio" && !follows_voxel_size && !is_share();
  }
  /// Whether an animal's overall level cancels out of it.
  bool is_share() const {
    return source == Source::Kind::kShare || source == Source::Kind::kChance ||
           source == Source::Kind::kPortion;
  }
  bool may_be_absent() const { return is_of_segment() || source == Source::Kind::kNeurons; }
  bool is_of_segment() const {
    return source == Source::Kind::kSegment || source == Source::Kind::kPortion ||
           source == Source::Kind::kProjection;
  }
};

/// That of a measure's name, such as "cfos_mean". Null if it ends in none. A segment's endings are common
/// words, so they count only if the table has the segment's fraction and volume among its `columns`.
const Quantity* quantity_of(std::string_view measure, std::span<const std::string> columns = {});

struct Measure {
  Source source;
  const Quantity* quantity = nullptr;

  /// Such as "cfos_mean", as `collect` and `compare` call it.
  std::string name() const;
  /// Such as "cfos_left_mean".
  std::string column(std::size_t side) const;
};

/// In the order of their columns.
std::vector<Measure> measures_of(const Source& source);

}  // namespace pellucid
