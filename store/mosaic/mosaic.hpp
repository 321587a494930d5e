#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "core/geometry/box.hpp"
#include "store/provenance.hpp"

/// Where a specimen's tiles lie, and how well they meet.
namespace pellucid {

/// Along y and x.
using Real2 = std::array<double, 2>;

struct PlacedTile {
  std::string name;
  int side = 0;      ///< of the illumination
  Real3 stated{};    ///< by the layout, in voxels. A further channel's tile is known by this and by its side.
  Range columns{};   ///< those that are used: all, unless the other side's are sharper
  Real3 position{};  ///< of its first voxel in the fused volume
  /// Added to that at evenly spaced planes, from its first to its last. Empty unless drift is followed.
  std::vector<Real2> drift{};
  bool by_stage = false;  ///< no overlap shows where it lies
};

/// The overlap of two tiles.
struct Seam {
  enum class State {
    kMatched,
    kEmpty,      ///< there is too little in it to tell
    kOff,        ///< it matches, but not where the tiles lie
    kUnmatched,  ///< both tiles show something, but not the same
    kOneSided,   ///< one shows tissue, and the other nothing
  };
  static constexpr std::array kStateNames{"matched", "empty", "off", "unmatched", "one_sided"};

  std::array<Index, 2> tiles{};
  State state = State::kEmpty;
  double residual = 0;  ///< voxels between the match and where the tiles lie
  double correlation = 0;
  /// Of the worst few: each tile's view of one part of it, as grey values in rows of `picture_columns`.
  std::array<std::vector<std::uint8_t>, 2> pictures{};
  Index picture_columns = 0;

  bool is_bad() const { return state != State::kMatched && state != State::kEmpty; }
  bool has_residual() const { return state == State::kMatched || state == State::kOff; }
};

struct Mosaic {
  std::string layout;  ///< for people, such as "mesoSPIM"
  Index3 tile_shape{};
  Index3 shape{};  ///< of the fused volume
  std::vector<PlacedTile> tiles{};
  std::vector<Seam> seams{};
  std::vector<Real3> gaps{};  ///< the `stated` of tiles that were not imaged
  bool descends = false;      ///< the planes run down the stage's z
  bool as_stated = false;
  std::string axes = "+y +x";  ///< the layout's axes along which rows and columns advance
  Real2 pitch_ratio{1, 1};     ///< of the stage's true steps to its stated ones
  double drift = 0;            ///< the most voxels by which two neighbours part along z

  bool follows_drift() const { return !tiles.front().drift.empty(); }
  /// Where a tile's voxel (0, 0, 0) would lie if all of it lay as its plane of that number does.
  Real3 corner(Index tile, double plane) const;
  /// The same in whole voxels, for its part in the fused plane `z`. Voxels are moved, and never resampled.
  Index3 origin(Index tile, Index z) const;
  /// The fused voxels that it covers in that plane. Empty if it does not reach the plane.
  Box cover(Index tile, Index z) const;
  /// The numbers of those that are not empty: the bad ones first, and then by their residuals.
  std::vector<Index> worst_seams() const;
  /// Why the seams are not to be trusted, in sentences that name the tiles. Empty if they are sound.
  std::vector<std::string> doubts() const;
};

/// What was done to one channel's values: fused = dark + (raw - dark) / (gain * flat).
struct TileLight {
  static constexpr const char* kFitted = "auto";
  static constexpr const char* kNone = "none";

  std::string flat_field = kNone;  ///< one of those two, or the name of the user's file
  double dark = 0;
  std::vector<double> gains{};  ///< of each tile
  /// For each side, the logarithm of the flat field, or of what multiplies the user's: the factors of 1, x,
  /// y, x², xy, y² and so on, with x and y from -1 to 1 across a tile.
  std::vector<std::vector<double>> log_flats{};
  /// The usual difference between two tiles' views of one place, as a share of its light.
  double step_before = 0, step_after = 0;
};

std::string to_text(const Mosaic& mosaic);
Mosaic parse_mosaic(const std::string& text);
std::string to_text(const TileLight& light);
TileLight parse_tile_light(const std::string& text);

/// None of these is collective.
void write_mosaic(const Mosaic& mosaic, const std::filesystem::path& file, const Provenance& provenance);
Mosaic read_mosaic(const std::filesystem::path& file);
void write_tile_light(const TileLight& light, const std::filesystem::path& file,
                      const Provenance& provenance);
TileLight read_tile_light(const std::filesystem::path& file);

}  // namespace pellucid
