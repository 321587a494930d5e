#pragma once

#include <optional>

#include "core/runtime/context.hpp"
#include "detect/blocks/ring_memory.hpp"
#include "detect/blocks/search_area.hpp"
#include "detect/cells/autofluorescence.hpp"
#include "detect/cells/scales.hpp"
#include "detect/foreground/noise_law.hpp"

namespace pellucid::detect {

/// The most that a depth may be, in diameters.
inline constexpr double kMostStretch = 8;

/// Throws InputError if such cells are too small for the voxels, or too large for the stack, or if a depth
/// is given that cannot be. `name` is what the user calls the diameter.
void check_cell_size(const Grid& raw, const CellSize& size, std::string_view name);

struct Stretch {
  double ratio;  ///< of a cell's depth to its diameter
  float score;
};

/// The blocks for a box of raw voxels. They depend on the geometry alone.
Tiling blocks_over(const BinnedImage& image, const Box& raw);

/// Finds round, bright cells of about one size. A cell is found in the block that holds its peak, and is the
/// same to the bit whichever block that is. Any thread may call.
class Detector {
 public:
  /// Measures the channel's noise.
  Detector(BoxSource signal, const CellSize& size, const Context& context,
           std::optional<Autofluorescence> autofluorescence = {});

  const CellSize& size() const { return scales_.size; }
  const NoiseLaw& noise() const { return law_; }
  /// Blocks are in its voxels.
  const BinnedImage& image() const { return image_; }
  /// What one call of `find` holds.
  Index bytes(const Index3& block_shape) const;

  /// What lies outside `area`, if there is one, is mostly skipped. Throws Interrupted when asked to
  /// stop.
  std::vector<CellCandidate> find(const Box& block, const Context& context, const SearchArea* area = nullptr,
                                  RingMemory* memory = nullptr) const;
  /// Of each cell in the block that has at least this score.
  std::vector<Stretch> stretches(const Box& block, double least_score, const Context& context) const;

 private:
  BinnedImage image_;
  Scales scales_;
  NoiseLaw law_;
  std::optional<Autofluorescence> autofluorescence_;
};

}  // namespace pellucid::detect
