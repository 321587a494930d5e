#pragma once

/// The contents of template.h5, a field file with the mean of a study's animals in atlas space.
namespace pellucid::template_format {

inline constexpr const char* kKind = "template";
inline constexpr const char* kFileName = "template.h5";
/// One component: the brightness, which is about 1 in tissue.
inline constexpr const char* kBrightness = "brightness";
/// Numbers: how many animals made it, and the extent of their atlas along ap, dv and ml, in µm.
inline constexpr const char* kAnimals = "animals";
inline constexpr const char* kAtlasExtent = "atlas_extent_um";

}  // namespace pellucid::template_format
