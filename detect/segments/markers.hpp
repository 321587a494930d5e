#pragma once

#include <memory>
#include <optional>

#include "detect/blocks/search_area.hpp"
#include "detect/segments/marker.hpp"
#include "detect/segments/pixel_classifier.hpp"
#include "detect/segments/shine.hpp"

/// The ways to a mask.
namespace pellucid::detect {

/// Marks lines of about the look's width, out to half of their own brightness.
std::unique_ptr<Marker> fibre_marker(FilteredChannel signal, std::optional<Shine> shine,
                                     const Context& context);
/// The same for bodies that are at least about half as wide as the look in every direction.
std::unique_ptr<Marker> blob_marker(FilteredChannel signal, std::optional<Shine> shine,
                                    const SearchArea& area, const Context& context);
/// Marks what lies more than `threshold` grey values over its background.
std::unique_ptr<Marker> threshold_marker(FilteredChannel signal, double threshold);
std::unique_ptr<Marker> classifying_marker(FilteredChannel signal, const PixelClassifier& classifier);

/// Which values of another program's mask or probabilities are signal. With neither, the values show it.
struct MaskValues {
  std::optional<double> threshold{};  ///< those from this one on
  std::optional<double> label{};      ///< those that equal it
};
/// Throws InputError, with `name` in it, if the values leave a doubt.
std::unique_ptr<Marker> given_marker(BoxSource mask, const MaskValues& values, const std::string& name,
                                     const Context& context);

}  // namespace pellucid::detect
