#pragma once

#include "core/runtime/context.hpp"
#include "solver/prepared.hpp"
#include "solver/tissue/lighting.hpp"
#include "solver/tissue/shading.hpp"

/// Writes the levels that are too fine to hold. Whatever needs a whole image is done on the finest level that
/// is held. The finer ones get its corrections, and add the detail of the raw data.
namespace pellucid {

/// corrected = min(gain · raw + offset, ceiling), where the three vary slowly.
struct Correction {
  Field gain, offset;
  std::optional<Field> ceiling{};

  /// That of Shading::normalised, on a grid.
  static Correction of(const Shading& shading, const Grid& grid, const Affine& space_from_grid);
  /// That which turned a stack's `signal` into `clean`, both on `grid`. `scale` is the specimen's length over
  /// a mouse brain's.
  static Correction between(const Field& signal, const Response& response, const Field& clean,
                            const Grid& grid, double scale);
};

class StoredLevelWriter {
 public:
  /// Corrections will be on `held`. All must outlive this.
  StoredLevelWriter(FieldWriter& file, const StoredLevels& levels, const Grid& held, const Context& context)
      : file_(file), levels_(levels), held_(held), context_(context) {}

  void write_atlas(const Atlas& atlas, Correction correction) const;
  void write_specimen(const VolumeReader& reader, const Orientation& orientation,
                      const Affine& specimen_from_atlas, Correction correction) const;

 private:
  using Source = std::function<StoredLevel(double spacing_um)>;
  void write_image(StoredLevels::Image image, const Source& source, const Affine& space_from_atlas,
                   Correction correction) const;
  /// Has `make` fill each slab of a field, and writes it. Ranks take turns.
  void write_slabs(const std::string& name, const Grid& grid,
                   const std::function<void(const Box&, std::vector<float>&)>& make) const;

  FieldWriter& file_;
  const StoredLevels& levels_;
  Grid held_;
  const Context& context_;
};

}  // namespace pellucid
