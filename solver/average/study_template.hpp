#pragma once

#include "solver/similarity/atlas_images.hpp"
#include "solver/stages.hpp"

/// A study's own template: the mean of its animals in the atlas's space. They look like it as they look like
/// no atlas, so it joins the features from which each is predicted.
namespace pellucid {

/// The files of one animal, registered to the atlas alone.
struct FittedAnimal {
  std::filesystem::path prepared, transform;
};

struct TemplateJob {
  std::vector<FittedAnimal> animals;  ///< at least one
  std::filesystem::path atlas;
  DeviceChoice device = DeviceChoice::kAuto;
  Provenance provenance;
  std::filesystem::path output;
};

/// Holds one animal at a time. Collective.
void build_template(const TemplateJob& job, const Context& context);

/// Throws InputError unless the file is a template for an atlas of this extent. Returns how many animals made
/// it.
Index check_template(const std::filesystem::path& file, const Grid& atlas);

/// A saved template as a feature on an atlas's grid. Collective.
Field template_feature(const std::filesystem::path& file, const AtlasImages& atlas);

}  // namespace pellucid
