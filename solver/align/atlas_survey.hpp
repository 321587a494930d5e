#pragma once

#include "core/runtime/context.hpp"
#include "solver/similarity/atlas_images.hpp"
#include "solver/tissue/shading.hpp"

namespace pellucid {

/// A first, coarse look at an atlas: how large its brain is, where it lies and how bright it is.
class AtlasSurvey {
 public:
  AtlasSurvey(Engine& engine, const Atlas& atlas, const AlignSettings& settings, const Context& context);

  const AtlasRecipe& recipe() const { return recipe_; }
  Index structures() const { return std::ssize(atlas_.ontology().structures()); }
  const Shading& shading() const { return *shading_; }
  /// The brain with room around it, in voxels of `spacing_um`.
  Grid grid_around_brain(double spacing_um) const;
  AtlasImages images_on(const Grid& grid) const;

 private:
  Engine& engine_;
  const Atlas& atlas_;
  int threads_;
  AtlasRecipe recipe_;
  std::optional<Shading> shading_;
  Grid brain_box_;
};

/// An atlas's length relative to a mouse atlas's, from its box alone.
double rough_scale(const Grid& atlas);

/// A periodic grid that holds `box` with a margin, in sizes that halve down to about 400 µm (mouse) and
/// transform quickly. Its voxels are centred on multiples of the spacing, as the atlas's are.
Grid padded_grid(const Grid& box, double spacing_um, double scale);

/// How often voxels of `spacing_um` double before they reach about 400 µm (mouse).
Index doublings(double spacing_um, double scale);

}  // namespace pellucid
