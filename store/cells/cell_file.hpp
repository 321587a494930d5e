#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string_view>

#include "core/geometry/box.hpp"
#include "store/provenance.hpp"

namespace pellucid {

/// Peaks are kept from this score on, so that any higher threshold only has to filter them.
inline constexpr double kLeastScore = 4;
/// The texture of real tissue seldom reaches it, and a cell that the eye is sure of mostly does.
inline constexpr double kDefaultThreshold = 7;

/// What a detector looks for.
struct CellSize {
  double diameter_um = 0;
  double depth_um = 0;  ///< how long the microscope draws a cell out along z

  Real3 along_axes() const { return {depth_um, diameter_um, diameter_um}; }
};

struct DetectedCell {
  std::array<float, 3> zyx{};  ///< in raw voxels
  float diameter_um = 0;       ///< in its plane, at half its brightness
  float brightness = 0;        ///< over the background, in the image's units
  float contrast = 0;          ///< the brightness over the background's; NaN unless that is positive
  float score = 0;             ///< its response over the channel's noise
  float is_debris = 0;         ///< 1 if it shines in the autofluorescence too

  bool counts_at(double threshold) const { return is_debris == 0 && score >= threshold; }
  Real3 voxel() const { return {zyx[0], zyx[1], zyx[2]}; }
};
/// The members, as tables name them.
inline constexpr std::array<std::string_view, 8> kCellColumns{
    "z", "y", "x", "diameter_um", "brightness", "contrast", "score", "is_debris"};

using CellVisit = std::function<void(std::span<const DetectedCell>)>;

struct CellCandidate;

/// Writes a file of cells piece by piece. It appears under its name on `publish()`. Not collective.
class CellFileWriter {
 public:
  CellFileWriter(const std::filesystem::path& file, const CellSize& size, const Provenance& provenance);
  ~CellFileWriter();

  /// A file takes one or the other: cells alone, or cells with their features.
  void append(std::span<const DetectedCell> cells);
  void append_candidates(std::span<const CellCandidate> candidates);
  void publish();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

struct CellFileHeader {
  CellSize size;
  Provenance provenance;
};
/// Streams a file's cells, if there is a `visit`. Throws if it is damaged. Not collective.
CellFileHeader read_cell_file(const std::filesystem::path& file, const CellVisit& visit);

}  // namespace pellucid
